//! `mirw serve`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use clap::builder::BoolishValueParser;

use super::flags::{ModelFlags, UsageError, overwrites, scorer_listing};
use super::kafka_flags::KafkaFlags;
use super::properties;
use crate::engine::Settings;
use crate::event::Time;
use crate::flag_values::{duration, within};
use crate::input::{self, Format};
use crate::score::Kind;
use crate::service::{
    self, Access, Bootstrap, Http, Pipe, ServiceConfig, StorageConfig, Store, Transport, kafka,
};

// The other scorers still parse, so that `run` can say why it refuses them.
#[derive(clap::Args)]
#[command(mut_arg("scorer", |flag| flag.value_parser(scorer_listing(Kind::is_served))))]
pub struct Args {
    /// Read events from this file, or from standard input for -, instead of from Kafka
    #[arg(long, env = "MIRW_INPUT", value_name = "FILE")]
    input: Option<PathBuf>,

    /// With --input: write changed lists here instead of to standard output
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
    model: ModelFlags,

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
    #[arg(long, env = "MIRW_CHECKPOINT_STORE", value_name = "URL", hide_env_values = true)]
    checkpoint_store: Option<String>,

    /// A file of the store's settings, one KEY=VALUE a line, named as the AWS_ variables are: the place for secrets
    #[arg(long, env = "MIRW_CHECKPOINT_STORE_CONFIG", value_name = "FILE", requires = "checkpoint_store")]
    checkpoint_store_config: Option<PathBuf>,

    /// With --brokers and no saved state: load this snapshot of the links, and then read the topic
    #[arg(long, env = "MIRW_BOOTSTRAP", value_name = "FILE")]
    bootstrap: Option<PathBuf>,

    /// The snapshot's columns, if the column flags are for the topic's records alone
    #[arg(long, env = "MIRW_BOOTSTRAP_COLUMNS", value_name = "SOURCE,TARGET[,TIME]", requires = "bootstrap")]
    #[arg(value_parser = columns)]
    bootstrap_columns: Option<[Option<String>; 3]>,

    /// The time between checkpoints
    #[arg(long, env = "MIRW_CHECKPOINT_EVERY", default_value = "1m", value_name = "DURATION", value_parser = duration)]
    checkpoint_every: Duration,

    /// Stop rather than hold more links and blocks than this
    #[arg(long, env = "MIRW_MAX_EDGES", default_value_t = Settings::MAX_EDGES, value_name = "N")]
    #[arg(value_parser = within(1..=Settings::MAX_EDGES))]
    max_edges: usize,

    /// Lists to refresh for each event: its two ends, then the stalest
    #[arg(long, env = "MIRW_REFRESHES_PER_EVENT", default_value_t = 4.0, value_name = "N", value_parser = within(0.0..=1e6))]
    refreshes_per_event: f64,

    /// The share of time that further refreshing, and settling, may take
    #[arg(long, env = "MIRW_BACKGROUND_SHARE", default_value_t = 0.5, value_name = "SHARE", value_parser = within(0.001..=1.0))]
    background_share: f64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "HTTP")]
struct HttpFlags {
    /// Where to serve queries, metrics and the explorer, or off
    #[arg(long, env = "MIRW_LISTEN", default_value = "127.0.0.1:9464", value_name = "ADDR")]
    listen: String,

    /// Put /v1 behind the bearer token in this file
    #[arg(long, env = "MIRW_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// Serve /v1 beyond this machine without a token
    #[arg(long, env = "MIRW_ALLOW_UNAUTHENTICATED", value_parser = BoolishValueParser::new())]
    allow_unauthenticated: bool,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let OperationFlags { max_edges, refreshes_per_event, background_share, .. } = args.operation;
    let settings = Settings { max_edges, refreshes_per_event, ..args.model.settings() };
    if !settings.scorer.is_served() {
        let served: Vec<_> = Kind::all().filter(|kind| kind.is_served()).map(Kind::name).collect();
        let (scorer, served) = (settings.scorer, served.join(", "));
        bail!(UsageError(format!(
            "{scorer} is for predict, replay and evaluate only\nhint: serve takes --scorer {served}"
        )));
    }
    let transport = match (args.input, &args.kafka.brokers, args.output) {
        (Some(_), None, _) if args.operation.bootstrap.is_some() => {
            bail!(UsageError(
                "--bootstrap goes with --brokers; with --input, put the snapshot before the events".into()
            ))
        }
        (Some(input), None, output) => Transport::Pipe(pipe(input, output)?),
        (None, Some(_), None) => {
            let shared = UsageError("the input, output and dead-letter topics must differ".into());
            ensure!(args.topics.are_distinct(), shared);
            let bootstrap = args.operation.bootstrap(&args.reading, args.topics.bootstrap_time);
            let config = kafka::KafkaConfig { connection: args.kafka.connection()?, topics: args.topics };
            Transport::Kafka(Box::new(config), bootstrap.map(Box::new))
        }
        (None, Some(_), Some(_)) => {
            bail!(UsageError("--output goes with --input; with --brokers, use --output-topic".into()))
        }
        (Some(_), Some(_), _) => bail!(UsageError(
            "--input and --brokers (or MIRW_INPUT and MIRW_BROKERS) exclude each other".into()
        )),
        (None, None, _) => bail!(UsageError("give either --input FILE or --brokers HOST:PORT".into())),
    };
    let (input, http) = (args.reading, args.http.config()?);
    let is_for_files = matches!(
        input.format,
        Format::MatrixMarket | Format::Pajek | Format::Gml | Format::Graphml | Format::Parquet
    );
    ensure!(
        !is_for_files || matches!(transport, Transport::Pipe(_)),
        UsageError("that --input-format is for files\nhint: load the file with --bootstrap, or send it with `mirw feed`".into())
    );
    let storage = args.operation.storage()?;
    service::run(ServiceConfig {
        settings,
        input,
        transport,
        background_share,
        stays: args.stay,
        http,
        storage,
    })
}

fn pipe(input: PathBuf, output: Option<PathBuf>) -> Result<Pipe, UsageError> {
    let output = output.filter(|path| path != Path::new("-"));
    if output.as_ref().is_some_and(|output| overwrites(output, &input)) {
        return Err(UsageError(format!("--output would overwrite the input, {}", input.display())));
    }
    Ok(Pipe { input, output })
}

fn columns(text: &str) -> Result<[Option<String>; 3], &'static str> {
    let names = Vec::from_iter(text.split(',').map(str::trim));
    let is_valid = (2..=3).contains(&names.len()) && !names.contains(&"");
    let columns = [0, 1, 2].map(|role| names.get(role).map(|&name| name.to_owned()));
    is_valid.then_some(columns).ok_or("expected two or three columns, such as user_id,friend_id,created_at")
}

impl OperationFlags {
    /// The format that is named for the topic's records is not the snapshot's.
    fn bootstrap(&self, topic: &input::Options, began: Option<Time>) -> Option<Bootstrap> {
        let mut options = input::Options { format: Format::Auto, ..topic.clone() };
        if let Some([source_column, target_column, time_column]) = self.bootstrap_columns.clone() {
            let (op_column, time_format) = Default::default();
            options = input::Options {
                source_column,
                target_column,
                time_column,
                op_column,
                time_format,
                ..options
            };
        }
        Some(Bootstrap { path: self.bootstrap.clone()?, options, began })
    }

    fn storage(self) -> anyhow::Result<StorageConfig> {
        let settings = properties::read(self.checkpoint_store_config.as_deref())?;
        let store = self.checkpoint_store.map(|url| Store::new(&url, &settings)).transpose();
        let store = store.map_err(|reason| UsageError(format!("--checkpoint-store: {reason}")))?;
        Ok(StorageConfig { directory: self.state_dir, store, every: self.checkpoint_every })
    }
}

impl HttpFlags {
    fn config(self) -> anyhow::Result<Option<Http>> {
        if self.listen == "off" {
            return Ok(None);
        }
        let address: Option<SocketAddr> = self.listen.to_socket_addrs().ok().and_then(Iterator::min);
        let address = address
            .ok_or_else(|| UsageError(format!("--listen {:?}: expected HOST:PORT, or off", self.listen)))?;
        let access = match self.token_file {
            Some(path) => Access::Token(read_token(&path)?),
            None if self.allow_unauthenticated => Access::Anyone,
            None if address.ip().is_loopback() => Access::Local,
            None => bail!(UsageError(format!(
                "--listen {address} would show the graph to other machines\nhint: pass --token-file, or --allow-unauthenticated"
            ))),
        };
        Ok(Some(Http { address, access }))
    }
}

fn read_token(path: &Path) -> anyhow::Result<String> {
    let text = std::fs::read_to_string(path)
        .with_context(|| format!("cannot read the token in {}", path.display()))?;
    let token = text.trim();
    let is_valid = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
    ensure!(
        is_valid,
        UsageError(format!("{} must hold a token: one word of ASCII characters", path.display()))
    );
    Ok(token.to_owned())
}
