//! `mirw serve`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use clap::builder::BoolishValueParser;

use super::flags::{ModelOptions, UsageError, overwrites, scorer_listing};
use super::kafka_flags::{KafkaFlags, RegistryFlags};
use super::properties;
use crate::config::limits;
use crate::engine::Settings;
use crate::event::Time;
use crate::flag_values::{duration, within};
use crate::input::{self, Format, Input};
use crate::score::Kind;
use crate::service::{
    self, Access, Bootstrap, Consent, Http, Pipe, ServiceConfig, StorageConfig, Store, Transport,
    kafka,
};

#[derive(clap::Args)]
#[command(mut_arg("scorer", accept_several_scorers))]
pub struct Args {
    /// Read events from these files or folders, or from standard input for -, instead of from Kafka
    #[arg(long, env = "MIRW_INPUT", value_name = "FILE", num_args = 1..)]
    input: Option<Vec<PathBuf>>,

    /// Without --brokers: write changed lists here instead of to standard output
    #[arg(long, env = "MIRW_OUTPUT", value_name = "FILE")]
    output: Option<PathBuf>,

    /// With --input: keep answering queries after its end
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
    operation: OperationFlags,

    #[command(flatten)]
    http: HttpFlags,

    #[command(flatten)]
    reading: input::Options,
}

#[derive(clap::Args)]
#[command(next_help_heading = "State and load")]
struct OperationFlags {
    /// Save the graph here, and carry on from it at the next start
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

    /// With no saved state: load this snapshot of the links before the topic or any posted event
    #[arg(long, env = "MIRW_BOOTSTRAP", value_name = "FILE")]
    bootstrap: Option<PathBuf>,

    /// The snapshot's columns, if the column flags and --where are for the topic's records alone
    #[arg(
        long,
        env = "MIRW_BOOTSTRAP_COLUMNS",
        value_name = "SOURCE,TARGET[,TIME]",
        requires = "bootstrap"
    )]
    #[arg(value_parser = columns)]
    bootstrap_columns: Option<[Option<String>; 3]>,

    /// The time between checkpoints
    #[arg(long, env = "MIRW_CHECKPOINT_EVERY", default_value = "1m", value_name = "DURATION", value_parser = duration)]
    checkpoint_every: Duration,

    /// Allow a --window of this length to expire most of the saved graph
    #[arg(long, env = "MIRW_CONFIRM_WINDOW", value_name = "DURATION", value_parser = duration)]
    confirm_window: Option<Duration>,

    /// Under another scorer, discard what blend has learned instead of keeping it
    #[arg(long, env = "MIRW_DISCARD_MODEL", value_parser = BoolishValueParser::new())]
    discard_model: bool,

    /// Stop rather than hold more ties and blocks than this
    #[arg(long, env = "MIRW_MAX_EDGES", default_value_t = Settings::MAX_EDGES, value_name = "N")]
    #[arg(value_parser = limits::MAX_EDGES.parser())]
    max_edges: usize,

    /// Lists to refresh for each event: its two ends, then the stalest
    #[arg(long, env = "MIRW_REFRESHES_PER_EVENT", default_value_t = Settings::default().refreshes_per_event)]
    #[arg(value_name = "N", value_parser = limits::REFRESHES_PER_EVENT.parser())]
    refreshes_per_event: f64,

    /// The share of time that further refreshing, and settling, may take
    #[arg(long, env = "MIRW_BACKGROUND_SHARE", default_value_t = 0.5, value_name = "SHARE", value_parser = within(0.001..=1.0))]
    background_share: f64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "HTTP")]
struct HttpFlags {
    /// Where to serve queries, metrics and the explorer, or off
    #[arg(
        long,
        env = "MIRW_LISTEN",
        default_value = "127.0.0.1:9464",
        value_name = "ADDR"
    )]
    listen: String,

    /// Put queries behind the bearer token in this file
    #[arg(long, env = "MIRW_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// Take events at POST /v1/events. They are kept in --state-dir, or with --brokers sent to the input topic
    #[arg(long, env = "MIRW_ACCEPT_EVENTS", value_parser = BoolishValueParser::new())]
    accept_events: bool,

    /// Put that route behind the bearer token in this file, which must not be that of --token-file
    #[arg(
        long,
        env = "MIRW_WRITE_TOKEN_FILE",
        value_name = "FILE",
        requires = "accept_events"
    )]
    write_token_file: Option<PathBuf>,

    /// Answer queries from beyond this machine without a token
    #[arg(long, env = "MIRW_ALLOW_UNAUTHENTICATED", value_parser = BoolishValueParser::new())]
    allow_unauthenticated: bool,

    /// Refuse a request that has an unknown query parameter or field, instead of answering with a warning
    #[arg(long, env = "MIRW_STRICT", value_parser = BoolishValueParser::new())]
    strict: bool,
}

/// Makes the shared `--scorer` flag take a comma-separated list, as it does only for `serve`.
///
/// The help lists only the scorers that can be served. The others still parse, so that
/// [`check_is_served`] can say why they are refused.
fn accept_several_scorers(flag: clap::Arg) -> clap::Arg {
    flag.value_parser(scorer_listing(Kind::is_served))
        .value_delimiter(',')
        .value_name("NAMES")
        .help(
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

pub fn run(args: Args) -> anyhow::Result<()> {
    let (settings, stays) = (args.settings()?, args.stay || args.http.accept_events);
    args.check()
        .map_err(|conflict| UsageError(conflict.to_owned()))?;
    args.reading
        .check_for(args.reading.format)
        .map_err(|reject| UsageError(reject.with_hint()))?;
    let mut bootstrap = args
        .operation
        .bootstrap(&args.reading, args.topics.bootstrap_time);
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
        let (mut input, output) = (
            args.input.map(Input::of),
            args.output.filter(|path| path != Path::new("-")),
        );
        for input in input.iter().chain(bootstrap.iter().map(|it| &it.input)) {
            let is_overwritten = output
                .as_ref()
                .is_some_and(|output| overwrites(output, input));
            ensure!(
                !is_overwritten,
                UsageError(format!("--output would overwrite the input, {input}"))
            );
        }
        // Read again at each start, a file would undo what has been posted since.
        if let Some(input) =
            input.take_if(|input| args.http.accept_events && input.is_stored().unwrap_or(false))
        {
            let options = input::Options {
                skip_bad_rows: true,
                ..args.reading.clone()
            };
            bootstrap = Some(Bootstrap {
                input,
                options,
                began: None,
            });
        }
        Transport::Pipe(Pipe { input, output })
    };
    let (background_share, http) = (args.operation.background_share, args.http.config()?);
    let (input, storage) = (args.reading, args.operation.storage()?);
    service::run(ServiceConfig {
        settings,
        input,
        transport,
        bootstrap,
        background_share,
        stays,
        http,
        storage,
        consent,
    })
}

impl Args {
    /// Builds the engine's validated settings, and checks that all their scorers can be served.
    fn settings(&self) -> anyhow::Result<Settings> {
        let base = Settings {
            max_edges: self.operation.max_edges,
            refreshes_per_event: self.operation.refreshes_per_event,
            ..Settings::default()
        };
        let settings = self.model.settings_over(base, &self.reading.graph)?;
        check_is_served(settings.scorer)?;
        for &scorer in &settings.other_scorers {
            check_is_served(scorer)?;
        }
        Ok(settings)
    }

    /// Says which flags do not go together.
    fn check(&self) -> Result<(), &'static str> {
        let (format, accepts_events) = (self.reading.format, self.http.accept_events);
        Err(match (self.input.is_some(), self.kafka.brokers.is_some()) {
            (true, true) => {
                "--input and --brokers (or MIRW_INPUT and MIRW_BROKERS) exclude each other"
            }
            (false, false) if !accepts_events => {
                "give either --input FILE or --brokers HOST:PORT, or --accept-events"
            }
            (_, false) if accepts_events && self.operation.state_dir.is_none() => {
                "--accept-events needs --state-dir or --brokers, to keep the events that it acknowledges"
            }
            _ if accepts_events && !matches!(format, Format::Auto | Format::Json) => {
                "posted events are plain JSON, which that --input-format would refuse"
            }
            (true, _) if self.operation.bootstrap.is_some() => {
                "--bootstrap goes with --brokers; with --input, put the snapshot before the events"
            }
            (_, true) if self.output.is_some() => {
                "--output goes with --input; with --brokers, use --output-topic"
            }
            (_, true) if !self.topics.are_distinct() => {
                "the input, output and dead-letter topics must differ"
            }
            (_, true) if format.is_for_files() => {
                "that --input-format is for files\nhint: load the file with --bootstrap, or send it with `mirw feed`"
            }
            _ => return Ok(()),
        })
    }
}

fn columns(text: &str) -> Result<[Option<String>; 3], &'static str> {
    let names = Vec::from_iter(text.split(',').map(str::trim));
    let is_valid = (2..=3).contains(&names.len()) && !names.contains(&"");
    let columns = [0, 1, 2].map(|role| names.get(role).map(|&name| name.to_owned()));
    is_valid
        .then_some(columns)
        .ok_or("expected two or three columns, such as user_id,friend_id,created_at")
}

impl OperationFlags {
    /// The format that is named for the topic's records is not the snapshot's.
    fn bootstrap(&self, topic: &input::Options, began: Option<Time>) -> Option<Bootstrap> {
        let mut options = input::Options {
            format: Format::Auto,
            ..topic.clone()
        };
        if let Some([source_column, target_column, time_column]) = self.bootstrap_columns.clone() {
            let (op_column, time_format, filter) = Default::default();
            options = input::Options {
                source_column,
                target_column,
                time_column,
                op_column,
                time_format,
                filter,
                ..options
            };
        }
        Some(Bootstrap {
            input: self.bootstrap.as_ref()?.into(),
            options,
            began,
        })
    }

    fn storage(self) -> anyhow::Result<StorageConfig> {
        let settings = properties::read(self.checkpoint_store_config.as_deref())?;
        let store = self
            .checkpoint_store
            .map(|url| Store::new(&url, &settings))
            .transpose();
        let store = store.map_err(|reason| UsageError(format!("--checkpoint-store: {reason}")))?;
        Ok(StorageConfig {
            directory: self.state_dir,
            store,
            every: self.checkpoint_every,
        })
    }
}

impl HttpFlags {
    fn config(self) -> anyhow::Result<Option<Http>> {
        if self.listen == "off" {
            ensure!(
                !self.accept_events,
                UsageError("--accept-events needs an address to --listen on".into())
            );
            return Ok(None);
        }
        let address: Option<SocketAddr> =
            self.listen.to_socket_addrs().ok().and_then(Iterator::min);
        let address = address.ok_or_else(|| {
            UsageError(format!(
                "--listen {:?}: expected HOST:PORT, or off",
                self.listen
            ))
        })?;
        let readers = match self.token_file {
            Some(path) => Access::Token(read_token(&path)?),
            None if self.allow_unauthenticated => Access::Anyone,
            None if address.ip().is_loopback() => Access::Local,
            None => bail!(UsageError(format!(
                "--listen {address} would show the graph to other machines\nhint: pass --token-file, or --allow-unauthenticated"
            ))),
        };
        let writers = match (self.write_token_file.as_deref().map(read_token).transpose()?, &readers) {
            _ if !self.accept_events => None,
            (Some(token), Access::Token(other)) if token == *other => {
                bail!(UsageError("--write-token-file must hold another token than --token-file".into()))
            }
            (Some(token), _) => Some(Access::Token(token)),
            (None, Access::Local | Access::Anyone) if address.ip().is_loopback() => Some(Access::Local),
            (None, _) => bail!(UsageError(
                "beyond this machine or beside --token-file, --accept-events needs --write-token-file".into()
            )),
        };
        Ok(Some(Http {
            address,
            readers,
            writers,
            is_strict: self.strict,
        }))
    }
}

fn read_token(path: &Path) -> anyhow::Result<String> {
    let text = std::fs::read_to_string(path)
        .with_context(|| format!("cannot read the token in {}", path.display()))?;
    let token = text.trim();
    let is_valid = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
    ensure!(
        is_valid,
        UsageError(format!(
            "{} must hold a token: one word of ASCII characters",
            path.display()
        ))
    );
    Ok(token.to_owned())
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
