//! `mirw feed`.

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

pub fn run(args: Args) -> anyhow::Result<()> {
    args.input.graph.check()?;
    let (connection, options) = (args.kafka.connection()?, args.input);
    let mut events = Vec::new();
    if !args.stream {
        if args.log.paths().iter().any(|path| path == "-") {
            note(
                "reading to the end of the input, to sort it by time; --stream sends events as they come",
            );
        }
        let summary;
        (events, summary) = input::read_events(&args.log, &options)?;
        note(summary);
        if sort_by_time(&mut events) > 0 {
            note("the log was not in time order, and has been sorted");
        }
    }
    let (partitions, replication_factor) = (args.partitions, args.replication_factor);
    let spec = TopicSpec {
        partitions,
        replication_factor,
        given: &args.topic_config,
        ..TopicSpec::default()
    };
    let (mut feed, mut limiter) = (
        Feed::connect(&connection, &args.topic, spec, options.graph.kind())?,
        RateLimiter::new(&args.rate),
    );
    let mut send = |event: &Event| {
        limiter.next_wait().into_iter().for_each(std::thread::sleep);
        feed.send(event)
    };
    if args.stream {
        note(input::stream_events(&args.log, &options, |event| {
            send(&event)
        })?);
    } else {
        events.iter().try_for_each(send)?;
    }
    note(format_args!(
        "sent {} events to topic {:?}",
        feed.flush()?,
        args.topic
    ));
    Ok(())
}
