//! `mirw feed`: sends a log to a Kafka topic.

use super::kafka_flags::KafkaFlags;
use super::rate::{RateFlag, RateLimiter};
use crate::console::note;
use crate::event::{Event, sort_by_time};
use crate::flag_values::{setting, topic, within};
use crate::input::{self, Input};
use crate::service::kafka::{Feed, TopicSpec};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    log: Input,

    /// The topic to send to, which is created if it is missing
    #[arg(long, default_value = "edges", value_parser = topic)]
    topic: String,

    /// Partitions of a topic that has to be created
    #[arg(long, default_value_t = Feed::TOPIC.partitions, value_name = "N", value_parser = within(1..=10_000_usize))]
    partitions: usize,

    /// Copies of each of its partitions; by default the broker's
    #[arg(long, value_name = "N", value_parser = within(1..=1000_u16))]
    replication_factor: Option<u16>,

    /// A setting of a topic that has to be created; repeatable
    #[arg(long, value_name = "KEY=VALUE", value_parser = setting)]
    topic_config: Vec<(String, String)>,

    /// Send each event as it is read, without sorting by time: for endless streams
    #[arg(long)]
    stream: bool,

    #[command(flatten)]
    rate: RateFlag,

    #[command(flatten)]
    kafka: KafkaFlags,

    #[command(flatten)]
    input: input::Options,
}

/// Runs `mirw feed`: sends a log's events to a Kafka topic, no faster than `--rate`, and waits for their delivery. The
/// log is sorted by time first, unless `--stream` sends each event as it is read. A missing topic is created.
pub fn run(args: Args) -> anyhow::Result<()> {
    let options = &args.input;
    options.graph.check()?;
    let connection = args.kafka.connection()?;
    // A log that must be sorted is read before connecting, so that a bad file creates no topic.
    let sorted_events = if args.stream {
        None
    } else {
        Some(read_in_time_order(&args.log, options)?)
    };
    let spec = TopicSpec {
        partitions: args.partitions,
        replication_factor: args.replication_factor,
        given: &args.topic_config,
        ..TopicSpec::default()
    };
    let mut feed = Feed::connect(&connection, &args.topic, spec, options.graph.kind())?;
    let mut limiter = RateLimiter::new(&args.rate);
    let mut send = |event: &Event| {
        if let Some(wait) = limiter.next_wait() {
            std::thread::sleep(wait);
        }
        feed.send(event)
    };
    match sorted_events {
        Some(events) => events.iter().try_for_each(send)?,
        None => {
            let summary = input::stream_events(&args.log, options, |event| send(&event))?;
            note(summary);
        }
    }
    let sent = feed.flush()?;
    note(format_args!("sent {sent} events to topic {:?}", args.topic));
    Ok(())
}

/// Reads the whole log and sorts it by time. Says on standard error how the log was read.
fn read_in_time_order(log: &Input, options: &input::Options) -> anyhow::Result<Vec<Event>> {
    // Standard input may never end, so the user is told why nothing is being sent yet.
    if log.paths().iter().any(|path| path == "-") {
        note(
            "reading to the end of the input, to sort it by time; --stream sends events as they come",
        );
    }
    let (mut events, mut summary) = input::read_events(log, options)?;
    summary.info.disorder = None;
    note(summary);
    let out_of_order_events = sort_by_time(&mut events);
    if out_of_order_events > 0 {
        note("the log was not in time order, and has been sorted");
    }
    Ok(events)
}
