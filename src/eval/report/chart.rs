//! A line chart as SVG, with its legend.
//!
//! plotters draws its legend over the curves, rounds them to whole pixels, and has no label for a
//! screen reader.

use super::escape;

/// Okabe and Ito's colours, which most colour-blind readers can tell apart, with grey for yellow.
const COLOURS: [&str; 8] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#999999",
];
/// Each round through the colours has its own dashes.
const DASHES: [&str; 3] = ["none", "7 4", "2 3"];
/// Longer series are curves, drawn without marks.
const MARKED_POINTS: usize = 20;

const WIDTH: f64 = 570.0;
const HEIGHT: f64 = 370.0;
const LEFT: f64 = 62.0;
const RIGHT: f64 = WIDTH - 140.0;
const TOP: f64 = 36.0;
const BOTTOM: f64 = HEIGHT - 54.0;

pub struct Axis {
    title: String,
    range: [f64; 2],
    ticks: Vec<(f64, String)>,
}

pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<(&'static str, Vec<[f64; 2]>)>,
}

impl Axis {
    /// Covers `values`, with round ticks.
    pub fn covering(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = values
            .into_iter()
            .fold((f64::MAX, f64::MIN), |(low, high), value| {
                (low.min(value), high.max(value))
            });
        let rough = (high - low).max(0.005) / 5.0;
        let unit = 10_f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .find(|size| size * unit >= rough * 0.999)
            .unwrap_or(10.0)
            * unit;
        let first = (low / step + 1e-6).floor() as i64;
        let last = ((high / step - 1e-6).ceil() as i64).max(first + 1);
        let digits = (-step.log10() - 1e-6).ceil().max(0.0) as usize;
        let ticks = (first..=last)
            .map(|tick| tick as f64 * step)
            .map(|value| (value, format!("{value:.digits$}")));
        Self {
            title: title.to_owned(),
            range: [first as f64 * step, last as f64 * step],
            ticks: ticks.collect(),
        }
    }

    /// Puts `labels` at 0, 1, 2 and so on, and leaves out some if they would collide.
    pub fn labelled(title: &str, labels: Vec<String>) -> Self {
        let longest = labels.iter().map(String::len).max().unwrap_or(0);
        let stride = ((longest + 2) * 7 * labels.len())
            .div_ceil((RIGHT - LEFT) as usize)
            .max(1);
        let range = [-0.5, labels.len() as f64 - 0.5];
        let ticks = labels
            .into_iter()
            .enumerate()
            .step_by(stride)
            .map(|(index, label)| (index as f64, label));
        Self {
            title: title.to_owned(),
            range,
            ticks: ticks.collect(),
        }
    }

    fn place(&self, value: f64, from: f64, to: f64) -> f64 {
        from + (to - from) * (value - self.range[0]) / (self.range[1] - self.range[0])
    }
}

impl Chart {
    pub fn svg(&self) -> String {
        let title = escape(&self.title);
        let lines: String = (0..self.series.len())
            .map(|index| self.line(index))
            .collect();
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{HEIGHT}\" \
             viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{title}\" font-family=\"sans-serif\" \
             font-size=\"12\" fill=\"#1b1f24\">\n<rect width=\"{WIDTH}\" height=\"{HEIGHT}\" fill=\"#fff\"/>\n\
             <text x=\"{LEFT}\" y=\"20\" font-size=\"14\" font-weight=\"bold\">{title}</text>\n{}{lines}</svg>\n",
            self.axes()
        )
    }

    fn axes(&self) -> String {
        let mut svg = String::new();
        for (value, label) in &self.x.ticks {
            let x = self.x.place(*value, LEFT, RIGHT);
            svg += &format!("<path d=\"M{x:.1} {TOP}V{BOTTOM}\" stroke=\"#e4e7eb\"/>");
            svg += &text([x, BOTTOM + 18.0], "middle", label);
        }
        for (value, label) in &self.y.ticks {
            let y = self.y.place(*value, BOTTOM, TOP);
            svg += &format!("<path d=\"M{LEFT} {y:.1}H{RIGHT}\" stroke=\"#e4e7eb\"/>");
            svg += &text([LEFT - 7.0, y + 4.0], "end", label);
        }
        svg += &format!(
            "<path d=\"M{LEFT} {TOP}V{BOTTOM}H{RIGHT}\" stroke=\"#57606a\" fill=\"none\"/>\n"
        );
        svg += &text(
            [(LEFT + RIGHT) / 2.0, HEIGHT - 14.0],
            "middle",
            &self.x.title,
        );
        svg + &format!(
            "<g transform=\"rotate(-90)\">{}</g>\n",
            text([-(TOP + BOTTOM) / 2.0, 16.0], "middle", &self.y.title)
        )
    }

    /// A series and its entry in the legend.
    fn line(&self, index: usize) -> String {
        let (name, points) = &self.series[index];
        let (colour, dashes) = (
            COLOURS[index % COLOURS.len()],
            DASHES[index / COLOURS.len() % DASHES.len()],
        );
        let place =
            |&[x, y]: &[f64; 2]| [self.x.place(x, LEFT, RIGHT), self.y.place(y, BOTTOM, TOP)];
        let path = Vec::from_iter(
            points
                .iter()
                .map(place)
                .map(|[x, y]| format!("{x:.1} {y:.1}")),
        )
        .join("L");
        let key = [RIGHT + 26.0, TOP + 6.0 + 18.0 * index as f64];
        let marked = points
            .iter()
            .map(place)
            .chain([key])
            .filter(|_| points.len() <= MARKED_POINTS);
        format!(
            "<path d=\"M{path}M{} {}h28\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\" \
             stroke-dasharray=\"{dashes}\"/><g fill=\"{colour}\">{}</g>{}",
            key[0] - 14.0,
            key[1],
            String::from_iter(marked.map(|point| mark(index, point))),
            text([key[0] + 21.0, key[1] + 4.0], "start", name)
        )
    }
}

fn mark(series: usize, [x, y]: [f64; 2]) -> String {
    const SHAPES: [&str; 4] = [
        "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
        "m-3-3h6v6h-6",
        "m0-4.5l4.5 8h-9",
        "m0-4.5l4.5 4.5l-4.5 4.5l-4.5-4.5",
    ];
    format!(
        "<path d=\"M{x:.1} {y:.1}{}z\"/>",
        SHAPES[series % SHAPES.len()]
    )
}

fn text([x, y]: [f64; 2], anchor: &str, content: &str) -> String {
    format!(
        "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n",
        escape(content)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: [f64; 2]) -> Vec<String> {
        Axis::covering("", values)
            .ticks
            .into_iter()
            .map(|(_, label)| label)
            .collect()
    }

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        assert_eq!(
            labels([0.0, 1.0]),
            ["0.0", "0.2", "0.4", "0.6", "0.8", "1.0"]
        );
        assert_eq!(
            labels([0.83, 0.97]),
            ["0.80", "0.85", "0.90", "0.95", "1.00"]
        );
        assert_eq!(labels([0.0, 0.0]), ["0.000", "0.001"]);
    }
}
