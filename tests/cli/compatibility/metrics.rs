//! Every metric's type, and every series with its labels and buckets.

use super::assert_pinned;
use crate::harness::Service;

#[test]
fn every_series_is_there_from_the_first_scrape() {
    let (_, text) = Service::start("--input - --output /dev/null").get("/metrics");
    let series = text
        .lines()
        .filter_map(|line| match line.strip_prefix("# ") {
            Some(comment) => comment.strip_prefix("TYPE "),
            None => Some(line.rsplit_once(' ')?.0),
        });
    assert_pinned("metrics.txt", series.map(str::to_owned));
}
