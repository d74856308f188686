//! Draws a line chart and its legend as SVG.
//!
//! The `plotters` crate is not used, because it draws its legend over the curves, rounds them to whole pixels, and has
//! no label for a screen reader.

use super::escape;

/// Okabe and Ito's colours, which most colour-blind readers can tell apart, with grey in place of yellow.
const COLOURS: [&str; 8] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#999999",
];
/// The dash patterns of lines. Each time that the colours are used up, the next pattern is taken.
const DASHES: [&str; 3] = ["none", "7 4", "2 3"];
/// The shapes of markers, as SVG paths relative to their centre: a circle, a square, a triangle and a diamond.
const MARKER_SHAPES: [&str; 4] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3-3h6v6h-6",
    "m0-4.5l4.5 8h-9",
    "m0-4.5l4.5 4.5l-4.5 4.5l-4.5-4.5",
];
/// A series with more points than this is a curve, and is drawn without markers.
const MAX_MARKED_POINTS: usize = 20;

// The size of the image, in pixels.
const WIDTH: f64 = 570.0;
const HEIGHT: f64 = 370.0;
// The sides of the plot area, in pixels from the image's top left corner. The legend is to the right of that area.
const LEFT: f64 = 62.0;
const RIGHT: f64 = WIDTH - 140.0;
const TOP: f64 = 36.0;
const BOTTOM: f64 = HEIGHT - 54.0;
/// The approximate width of a character of a label, in pixels.
const CHARACTER_WIDTH: usize = 7;
/// The distance between the entries of the legend, in pixels.
const LEGEND_SPACING: f64 = 18.0;

/// The number of intervals between ticks that a numeric axis aims for.
const TICK_INTERVALS: f64 = 5.0;
/// The smallest range of values that ticks are spaced for, so that equal values still get an axis.
const MIN_SPAN: f64 = 0.005;
/// How far a number may miss a whole number through rounding error, and still be rounded to it.
const ROUNDING_SLACK: f64 = 1e-6;

/// A position, either in the units of the data or in pixels.
#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

/// A line of a chart, and its name in the legend.
pub struct Series {
    pub name: &'static str,
    pub points: Vec<Point>,
}

/// A labelled value on an axis, which also gets a grid line.
struct Tick {
    value: f64,
    label: String,
}

/// An axis that shows the values from `low` to `high`.
pub struct Axis {
    title: String,
    low: f64,
    high: f64,
    ticks: Vec<Tick>,
}

/// A line chart with any number of series on the same two axes.
pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

impl Axis {
    /// Creates a numeric axis that covers all of `values`. Its ticks are at round numbers, and it begins and ends on a
    /// tick.
    pub fn covering(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let mut lowest = f64::MAX;
        let mut highest = f64::MIN;
        for value in values {
            lowest = lowest.min(value);
            highest = highest.max(value);
        }
        let step = tick_step(highest - lowest);
        // The slack keeps a value that misses a tick only by rounding error from adding another tick. The axis spans at
        // least one step, even if all values are equal.
        let first_multiple = (lowest / step + ROUNDING_SLACK).floor() as i64;
        let last_multiple =
            ((highest / step - ROUNDING_SLACK).ceil() as i64).max(first_multiple + 1);
        // Labels have just enough decimal places to show the step.
        let decimals = (-step.log10() - ROUNDING_SLACK).ceil().max(0.0) as usize;
        let mut ticks = Vec::new();
        for multiple in first_multiple..=last_multiple {
            let value = multiple as f64 * step;
            let label = format!("{value:.decimals$}");
            ticks.push(Tick { value, label });
        }
        Self {
            title: title.to_owned(),
            low: first_multiple as f64 * step,
            high: last_multiple as f64 * step,
            ticks,
        }
    }

    /// Creates a horizontal axis of categories, with `labels` at 0, 1, 2 and so on. If the labels would collide, only
    /// every second, third or later one is shown.
    pub fn labelled(title: &str, labels: Vec<String>) -> Self {
        let longest_label = labels.iter().map(String::len).max().unwrap_or(0);
        // Each label gets room for two more characters, to keep it apart from the next.
        let needed_width = (longest_label + 2) * CHARACTER_WIDTH * labels.len();
        let available_width = (RIGHT - LEFT) as usize;
        let stride = needed_width.div_ceil(available_width).max(1);
        // Half a category of margin is left at each end.
        let high = labels.len() as f64 - 0.5;
        let mut ticks = Vec::new();
        for (index, label) in labels.into_iter().enumerate().step_by(stride) {
            let value = index as f64;
            ticks.push(Tick { value, label });
        }
        Self {
            title: title.to_owned(),
            low: -0.5,
            high,
            ticks,
        }
    }

    /// Returns the pixel coordinate of a value, if the axis is drawn from `low_pixel` to `high_pixel`.
    fn pixel_of(&self, value: f64, low_pixel: f64, high_pixel: f64) -> f64 {
        low_pixel + (high_pixel - low_pixel) * (value - self.low) / (self.high - self.low)
    }
}

/// Returns the distance between the ticks of an axis whose values range over `span`. That is the smallest of 1, 2 or 5
/// times a power of ten that divides the span into at most [`TICK_INTERVALS`] intervals.
fn tick_step(span: f64) -> f64 {
    let exact_step = span.max(MIN_SPAN) / TICK_INTERVALS;
    let power_of_ten = 10_f64.powf(exact_step.log10().floor());
    for factor in [1.0, 2.0, 5.0] {
        let step = factor * power_of_ten;
        // A step that falls short only by rounding error is good enough.
        if step >= exact_step * 0.999 {
            return step;
        }
    }
    10.0 * power_of_ten
}

impl Chart {
    /// Returns the chart as an `<svg>` element. The title is also the element's label for screen readers.
    pub fn svg(&self) -> String {
        let title = escape(&self.title);
        let axes = self.axes_svg();
        let lines: String = (0..self.series.len())
            .map(|index| self.series_svg(index))
            .collect();
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{HEIGHT}\" \
             viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{title}\" font-family=\"sans-serif\" \
             font-size=\"12\" fill=\"#1b1f24\">\n<rect width=\"{WIDTH}\" height=\"{HEIGHT}\" fill=\"#fff\"/>\n\
             <text x=\"{LEFT}\" y=\"20\" font-size=\"14\" font-weight=\"bold\">{title}</text>\n{axes}{lines}</svg>\n"
        )
    }

    /// Draws a grid line and a label for each tick, and then the two axes and their titles.
    fn axes_svg(&self) -> String {
        let mut svg = String::new();
        for tick in &self.x.ticks {
            let x = self.x.pixel_of(tick.value, LEFT, RIGHT);
            svg += &format!("<path d=\"M{x:.1} {TOP}V{BOTTOM}\" stroke=\"#e4e7eb\"/>");
            svg += &text_svg(x, BOTTOM + 18.0, "middle", &tick.label);
        }
        for tick in &self.y.ticks {
            let y = self.y.pixel_of(tick.value, BOTTOM, TOP);
            svg += &format!("<path d=\"M{LEFT} {y:.1}H{RIGHT}\" stroke=\"#e4e7eb\"/>");
            svg += &text_svg(LEFT - 7.0, y + 4.0, "end", &tick.label);
        }
        svg += &format!(
            "<path d=\"M{LEFT} {TOP}V{BOTTOM}H{RIGHT}\" stroke=\"#57606a\" fill=\"none\"/>\n"
        );
        svg += &text_svg((LEFT + RIGHT) / 2.0, HEIGHT - 14.0, "middle", &self.x.title);
        // The y axis's title is rotated, so its x runs up the image and its y runs to the right.
        let y_title = text_svg(-(TOP + BOTTOM) / 2.0, 16.0, "middle", &self.y.title);
        svg += &format!("<g transform=\"rotate(-90)\">{y_title}</g>\n");
        svg
    }

    /// Draws the series at `index`, and its entry in the legend. The index decides the colour, the dashes and the shape
    /// of the markers.
    fn series_svg(&self, index: usize) -> String {
        let series = &self.series[index];
        let colour = COLOURS[index % COLOURS.len()];
        let dashes = DASHES[index / COLOURS.len() % DASHES.len()];
        let shape = MARKER_SHAPES[index % MARKER_SHAPES.len()];

        let pixels: Vec<Point> = series
            .points
            .iter()
            .map(|&point| self.pixel_of(point))
            .collect();
        let coordinates: Vec<String> = pixels
            .iter()
            .map(|Point { x, y }| format!("{x:.1} {y:.1}"))
            .collect();
        let line = coordinates.join("L");

        // The legend shows a sample of the line, 28 pixels long and centred on this point, followed by the name.
        let legend = Point {
            x: RIGHT + 26.0,
            y: TOP + 6.0 + LEGEND_SPACING * index as f64,
        };
        let legend_line = format!("M{} {}h28", legend.x - 14.0, legend.y);
        let legend_name = text_svg(legend.x + 21.0, legend.y + 4.0, "start", series.name);

        let mut markers = String::new();
        // A series with many points is a smooth curve, and gets no markers.
        if pixels.len() <= MAX_MARKED_POINTS {
            for &pixel in &pixels {
                markers += &marker_svg(shape, pixel);
            }
            markers += &marker_svg(shape, legend);
        }
        format!(
            "<path d=\"M{line}{legend_line}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\" \
             stroke-dasharray=\"{dashes}\"/><g fill=\"{colour}\">{markers}</g>{legend_name}"
        )
    }

    /// Converts a point of the data to its position in the image.
    fn pixel_of(&self, point: Point) -> Point {
        Point {
            x: self.x.pixel_of(point.x, LEFT, RIGHT),
            y: self.y.pixel_of(point.y, BOTTOM, TOP),
        }
    }
}

/// Draws one of [`MARKER_SHAPES`] around a position in the image.
fn marker_svg(shape: &str, Point { x, y }: Point) -> String {
    format!("<path d=\"M{x:.1} {y:.1}{shape}z\"/>")
}

/// Draws text at a position in the image. `anchor` says which part of the text is there: `start`, `middle` or `end`.
fn text_svg(x: f64, y: f64, anchor: &str, content: &str) -> String {
    let content = escape(content);
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{content}</text>\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tick_labels(values: [f64; 2]) -> Vec<String> {
        let axis = Axis::covering("", values);
        axis.ticks.into_iter().map(|tick| tick.label).collect()
    }

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        assert_eq!(
            tick_labels([0.0, 1.0]),
            ["0.0", "0.2", "0.4", "0.6", "0.8", "1.0"]
        );
        assert_eq!(
            tick_labels([0.83, 0.97]),
            ["0.80", "0.85", "0.90", "0.95", "1.00"]
        );
        assert_eq!(tick_labels([0.0, 0.0]), ["0.000", "0.001"]);
    }
}
