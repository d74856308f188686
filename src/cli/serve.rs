//! `mirw serve`: turns its flags into the service's configuration, and runs the service.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use anyhow::ensure;
use clap::builder::BoolishValueParser;

use super::flags::{ModelOptions, UsageError, scorer_listing};
use super::http_flags::HttpFlags;
use super::kafka_flags::{KafkaFlags, RegistryFlags};
use super::output_file::overwrites;
use super::properties;
use super::rule_flags::RuleOptions;
use crate::config::limits;
use crate::engine::Settings;
use crate::event::Time;
use crate::flag_values::{duration, within};
use crate::input::{self, AttributeTable, Format, Input};
use crate::score::Kind;
use crate::service::{
    self, Bootstrap, Consent, Pipe, ServiceConfig, StorageConfig, Store, Transport, kafka,
};

#[derive(clap::Args)]
#[command(mut_arg("scorer", accept_several_scorers))]
pub struct Args {
    /// Read events from files or folders, or - for standard input
    #[arg(long, env = "MIRW_INPUT", value_name = "FILE", num_args = 1..)]
    input: Option<Vec<PathBuf>>,

    /// Without --brokers: write changed suggestions to this file instead of to standard output
    #[arg(long, env = "MIRW_OUTPUT", value_name = "FILE")]
    output: Option<PathBuf>,

    /// Keep answering queries after the end of --input
    #[arg(long, env = "MIRW_STAY", value_parser = BoolishValueParser::new())]
    stay: bool,

    #[command(flatten)]
    kafka: KafkaFlags,

    #[command(flatten)]
    topics: kafka::Topics,

    #[command(flatten)]
    registry: RegistryFlags,

    #[command(flatten)]
    model: ModelOptions,

    #[command(flatten)]
    rules: RuleOptions,

    /// The event time after which an impression lowers a suggestion's rank by half as much
    #[arg(long, env = "MIRW_IMPRESSION_HALF_LIFE", default_value = "7d", value_name = "DURATION", value_parser = duration)]
    impression_half_life: Duration,

    #[command(flatten)]
    operation: OperationFlags,

    #[command(flatten)]
    http: HttpFlags,

    #[command(flatten)]
    reading: input::Options,
}

#[derive(clap::Args)]
#[command(next_help_heading = "State and load")]
struct OperationFlags {
    /// Save the state here, and carry on from it at the next start
    #[arg(long, env = "MIRW_STATE_DIR", value_name = "DIR")]
    state_dir: Option<PathBuf>,

    /// Copy checkpoints to s3://BUCKET/PREFIX or file:///FOLDER; a start with no state takes the newest there
    #[arg(
        long,
        env = "MIRW_CHECKPOINT_STORE",
        value_name = "URL",
        hide_env_values = true
    )]
    checkpoint_store: Option<String>,

    /// A file of the store's settings, one KEY=VALUE a line, named as the AWS_ variables are: the place for secrets
    #[arg(
        long,
        env = "MIRW_CHECKPOINT_STORE_CONFIG",
        value_name = "FILE",
        requires = "checkpoint_store"
    )]
    checkpoint_store_config: Option<PathBuf>,

    /// With no saved state: load this snapshot of the edges before the topic or any posted event
    #[arg(long, env = "MIRW_BOOTSTRAP", value_name = "FILE")]
    bootstrap: Option<PathBuf>,

    /// The snapshot's columns, if the column flags and --where are for the topic's records alone
    #[arg(
        long,
        env = "MIRW_BOOTSTRAP_COLUMNS",
        value_name = "SOURCE,TARGET[,TIME]",
        requires = "bootstrap"
    )]
    bootstrap_columns: Option<SnapshotColumns>,

    /// The time between checkpoints
    #[arg(long, env = "MIRW_CHECKPOINT_EVERY", default_value = "1m", value_name = "DURATION", value_parser = duration)]
    checkpoint_every: Duration,

    /// Allow a --window of this length to expire most of the saved graph
    #[arg(long, env = "MIRW_CONFIRM_WINDOW", value_name = "DURATION", value_parser = duration)]
    confirm_window: Option<Duration>,

    /// Under another scorer, discard what blend has learned instead of keeping it
    #[arg(long, env = "MIRW_DISCARD_MODEL", value_parser = BoolishValueParser::new())]
    discard_model: bool,

    /// Stop rather than hold more edges and blocks than this
    #[arg(long, env = "MIRW_MAX_EDGES", default_value_t = Settings::MAX_EDGES, value_name = "N")]
    #[arg(value_parser = limits::MAX_EDGES.parser())]
    max_edges: usize,

    /// How many nodes' suggestions to refresh for each event: those of its two endpoints, and then the stalest
    #[arg(long, env = "MIRW_REFRESHES_PER_EVENT", default_value_t = Settings::default().refreshes_per_event)]
    #[arg(value_name = "N", value_parser = limits::REFRESHES_PER_EVENT.parser())]
    refreshes_per_event: f64,

    /// The share of time that further refreshing may take, once every node has suggestions
    #[arg(long, env = "MIRW_BACKGROUND_SHARE", default_value_t = 0.5, value_name = "SHARE", value_parser = within(0.001..=1.0))]
    background_share: f64,
}

/// Makes the shared `--scorer` flag take a comma-separated list, as it does only for `serve`.
///
/// The help lists only the scorers that can be served. The others still parse, so that
/// [`check_is_served`] can say why they are refused.
fn accept_several_scorers(flag: clap::Arg) -> clap::Arg {
    flag.value_parser(scorer_listing(Kind::is_served))
        .value_delimiter(',')
        .value_name("NAMES")
        .help("blend learns from the events, and is recommended. The default, mirw, is a formula")
        .long_help(
            "How to score candidates: one scorer, or several with commas between. The first scorer's \
             suggestions are published, and it is the default for queries. A query picks another \
             with scorer=NAME",
        )
}

/// Refuses a scorer whose suggestions cannot be kept current as events flow.
fn check_is_served(scorer: Kind) -> Result<(), UsageError> {
    if scorer.is_served() {
        return Ok(());
    }
    let served: Vec<_> = Kind::all()
        .filter(|kind| kind.is_served())
        .map(Kind::name)
        .collect();
    Err(UsageError(format!(
        "{scorer} is for predict, replay and evaluate only\nhint: serve takes --scorer {}",
        served.join(", ")
    )))
}

/// Runs `mirw serve`: checks the flags, turns them into the service's configuration, and runs the service until it
/// stops. With `--brokers` it reads and writes Kafka topics, and otherwise files or pipes.
pub fn run(args: Args) -> anyhow::Result<()> {
    let settings = args.settings()?;
    if let Some(conflict) = args.find_conflict() {
        return Err(UsageError(conflict.to_owned()).into());
    }
    args.reading
        .check_for(args.reading.format)
        .map_err(|reject| UsageError(reject.with_hint()))?;
    let tables = args.tables()?;
    // A service that takes events over HTTP keeps running after the end of its input.
    let stays = args.stay || args.http.accept_events;
    // The bootstrap is a snapshot of edges, which is loaded first if there is no saved state.
    let mut bootstrap = args
        .operation
        .bootstrap(&args.reading, args.topics.bootstrap_time);
    // These flags confirm that the start may throw saved data away.
    let consent = Consent {
        window: args.operation.confirm_window,
        discards_model: args.operation.discard_model,
        accepts_data_loss: args.topics.accept_data_loss,
    };
    let registry = args.registry.config()?;
    let transport = if args.kafka.brokers.is_some() {
        let config = kafka::KafkaConfig {
            connection: args.kafka.connection()?,
            topics: args.topics,
            registry,
        };
        Transport::Kafka(Box::new(config))
    } else {
        ensure!(
            registry.is_none(),
            UsageError("--schema-registry goes with --brokers".into())
        );
        let mut input = args.input.map(Input::of);
        let output = args.output.filter(|path| path != Path::new("-"));
        if let Some(output) = &output {
            if let Some(input) = &input {
                check_not_overwritten(input, output)?;
            }
            if let Some(bootstrap) = &bootstrap {
                check_not_overwritten(&bootstrap.input, output)?;
            }
            for table in &tables {
                check_not_overwritten(&table.input, output)?;
            }
        }
        // A file that was read again at each start would undo the events that have been posted since. So with
        // `--accept-events`, an input that is a stored file and not a pipe becomes the bootstrap snapshot.
        if args.http.accept_events
            && let Some(file) = input.take_if(|input| input.is_stored().unwrap_or(false))
        {
            bootstrap = Some(snapshot_of_input(file, &args.reading));
        }
        Transport::Pipe(Pipe { input, output })
    };
    let background_share = args.operation.background_share;
    let http = args.http.config()?;
    let storage = args.operation.storage()?;
    service::run(ServiceConfig {
        settings,
        input: args.reading,
        transport,
        tables,
        bootstrap,
        background_share,
        stays,
        http,
        storage,
        consent,
    })
}

/// Refuses an `--output` that is one of the input's files.
fn check_not_overwritten(input: &Input, output: &Path) -> Result<(), UsageError> {
    if overwrites(output, input) {
        return Err(UsageError(format!(
            "--output would overwrite the input, {input}"
        )));
    }
    Ok(())
}

/// Treats the file of `--input` as a bootstrap snapshot, which is loaded only when there is no saved state. Its bad
/// rows are skipped, as they are in any input of `serve`. The time at which its export `began` is unknown.
fn snapshot_of_input(input: Input, reading: &input::Options) -> Bootstrap {
    let options = input::Options {
        skip_bad_rows: true,
        ..reading.clone()
    };
    Bootstrap {
        input,
        options,
        began: None,
    }
}

impl Args {
    /// Builds the engine's validated settings. Also refuses the scorers that are for offline comparison only, whose
    /// suggestions cannot be kept current as events flow.
    fn settings(&self) -> anyhow::Result<Settings> {
        let base = self.rules.added_to(Settings {
            impression_half_life: self.impression_half_life,
            max_edges: self.operation.max_edges,
            refreshes_per_event: self.operation.refreshes_per_event,
            ..Settings::default()
        });
        let settings = self.model.settings_over(base, &self.reading.graph)?;
        check_is_served(settings.scorer)?;
        for &scorer in &settings.other_scorers {
            check_is_served(scorer)?;
        }
        Ok(settings)
    }

    /// Returns the tables of attributes. A start from saved state may read a table twice, so a pipe is refused.
    fn tables(&self) -> anyhow::Result<Vec<AttributeTable>> {
        let tables = self.rules.tables(&self.reading)?;
        for table in &tables {
            ensure!(
                table.input.is_stored()?,
                UsageError(format!(
                    "{} is a pipe, and serve takes attributes only from files\n\
                     hint: save the table to a file, or send set events",
                    table.input
                ))
            );
        }
        Ok(tables)
    }

    /// Describes the first combination of flags that do not go together, if there is one.
    fn find_conflict(&self) -> Option<&'static str> {
        let has_input = self.input.is_some();
        let has_brokers = self.kafka.brokers.is_some();
        let accepts_events = self.http.accept_events;
        let format = self.reading.format;
        let conflict = if has_input && has_brokers {
            "--input and --brokers (or MIRW_INPUT and MIRW_BROKERS) exclude each other"
        } else if !has_input && !has_brokers && !accepts_events {
            "give either --input FILE or --brokers HOST:PORT, or --accept-events"
        } else if accepts_events && !has_brokers && self.operation.state_dir.is_none() {
            "--accept-events needs --state-dir or --brokers, to keep the events that it acknowledges"
        } else if accepts_events && !matches!(format, Format::Auto | Format::Json) {
            "posted events are plain JSON, which that --input-format would refuse"
        } else if has_input && self.operation.bootstrap.is_some() {
            "--bootstrap goes with --brokers; with --input, put the snapshot before the events"
        } else if has_brokers && self.output.is_some() {
            "--output goes with --input; with --brokers, use --output-topic"
        } else if has_brokers && !self.topics.are_distinct() {
            "the input, output and dead-letter topics must differ"
        } else if has_brokers && format.is_for_files() {
            "that --input-format is for files\nhint: load the file with --bootstrap, or send it with `mirw feed`"
        } else {
            return None;
        };
        Some(conflict)
    }
}

/// The columns of a snapshot, which are written `SOURCE,TARGET` or `SOURCE,TARGET,TIME`.
#[derive(Clone)]
struct SnapshotColumns {
    source: String,
    target: String,
    time: Option<String>,
}

impl FromStr for SnapshotColumns {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let names: Vec<&str> = text.split(',').map(str::trim).collect();
        if !(2..=3).contains(&names.len()) || names.contains(&"") {
            return Err("expected two or three columns, such as user_id,friend_id,created_at");
        }
        Ok(Self {
            source: names[0].to_owned(),
            target: names[1].to_owned(),
            time: names.get(2).map(|&name| name.to_owned()),
        })
    }
}

impl OperationFlags {
    /// Returns the snapshot of edges that `--bootstrap` names, if any, and how to read it. The service loads it when
    /// there is no saved state. `began` is when the snapshot's export began, if the user said so.
    ///
    /// The snapshot is read like the topic's records, but its format is always detected. With `--bootstrap-columns`,
    /// the topic's columns, time format and `--where` do not apply either.
    fn bootstrap(&self, topic_options: &input::Options, began: Option<Time>) -> Option<Bootstrap> {
        let path = self.bootstrap.as_ref()?;
        let mut options = topic_options.clone();
        options.format = Format::Auto;
        if let Some(columns) = self.bootstrap_columns.clone() {
            options.source_column = Some(columns.source);
            options.target_column = Some(columns.target);
            options.time_column = columns.time;
            options.op_column = None;
            options.time_format = input::TimeFormat::default();
            options.filter.clear();
            options.dismissals.clear();
        }
        Some(Bootstrap {
            input: path.into(),
            options,
            began,
        })
    }

    /// Returns where checkpoints go, and how often: to a local directory and, if one is named, to an object store such
    /// as S3. This reads the file of that store's settings.
    fn storage(self) -> anyhow::Result<StorageConfig> {
        let settings = properties::read(self.checkpoint_store_config.as_deref())?;
        let store = match &self.checkpoint_store {
            Some(url) => Some(
                Store::new(url, &settings)
                    .map_err(|reason| UsageError(format!("--checkpoint-store: {reason}")))?,
            ),
            None => None,
        };
        Ok(StorageConfig {
            directory: self.state_dir,
            store,
            every: self.checkpoint_every,
        })
    }
}

#[cfg(test)]
mod tests {
    use clap::{Args as _, Command, FromArgMatches};

    use super::Args;

    #[test]
    fn the_first_scorer_is_published_and_the_rest_keep_their_order() {
        let command = Args::augment_args(Command::new("serve"));
        let matches = command.get_matches_from(["serve", "--scorer", "srw,blend,ra"]);
        let args = Args::from_arg_matches(&matches).unwrap();
        let settings = args.settings().unwrap();
        let others: Vec<_> = settings.other_scorers.iter().map(|it| it.name()).collect();
        assert_eq!(settings.scorer.name(), "srw");
        assert_eq!(others, ["blend", "ra"]);
    }
}
