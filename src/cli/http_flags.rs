//! The flags that say where `serve` listens for HTTP, and who may query it or post events to it.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use clap::builder::BoolishValueParser;

use super::flags::UsageError;
use crate::service::{Access, Http};

#[derive(clap::Args)]
#[command(next_help_heading = "HTTP")]
pub struct HttpFlags {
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

    /// Take events at POST /v1/events
    ///
    /// They are kept in --state-dir, or with --brokers sent to the input topic
    #[arg(long, env = "MIRW_ACCEPT_EVENTS", value_parser = BoolishValueParser::new())]
    pub accept_events: bool,

    /// Put POST /v1/events behind the bearer token in this file, which must not be that of --token-file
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

    /// Refuse a request that has an unknown parameter or field
    ///
    /// Without this flag, such a request is answered with a warning
    #[arg(long, env = "MIRW_STRICT", value_parser = BoolishValueParser::new())]
    strict: bool,
}

impl HttpFlags {
    /// Returns the HTTP server's configuration, or `None` with `--listen off`. This reads the token files, which decide
    /// who may query (`readers`) and who may post events (`writers`).
    pub fn config(&self) -> anyhow::Result<Option<Http>> {
        if self.listen == "off" {
            ensure!(
                !self.accept_events,
                UsageError("--accept-events needs an address to --listen on".into())
            );
            return Ok(None);
        }
        let address = self.address()?;
        let readers = self.query_access(address)?;
        let writers = self.write_access(address, &readers)?;
        Ok(Some(Http {
            address,
            readers,
            writers,
            is_strict: self.strict,
        }))
    }

    /// Resolves `--listen`. Of several addresses it takes the lowest, which puts IPv4 before IPv6.
    fn address(&self) -> Result<SocketAddr, UsageError> {
        if let Ok(addresses) = self.listen.to_socket_addrs()
            && let Some(address) = addresses.min()
        {
            return Ok(address);
        }
        Err(UsageError(format!(
            "--listen {:?}: expected HOST:PORT, or off",
            self.listen
        )))
    }

    /// Decides who may query. An address that other machines can reach needs a token, or explicit
    /// consent to go without one.
    fn query_access(&self, address: SocketAddr) -> anyhow::Result<Access> {
        if let Some(path) = &self.token_file {
            Ok(Access::Token(read_token(path)?))
        } else if self.allow_unauthenticated {
            Ok(Access::Anyone)
        } else if address.ip().is_loopback() {
            Ok(Access::Local)
        } else {
            bail!(UsageError(format!(
                "--listen {address} would show the graph to other machines\nhint: pass --token-file, or --allow-unauthenticated"
            )))
        }
    }

    /// Decides who may post events, or returns `None` if the service accepts none. `readers` says who may query.
    ///
    /// Posting needs a bearer token of its own, so that the right to query never gives the right to write. It may go
    /// without one only if the address is a loopback one and queries need no token either.
    fn write_access(
        &self,
        address: SocketAddr,
        readers: &Access,
    ) -> anyhow::Result<Option<Access>> {
        let write_token = match &self.write_token_file {
            Some(path) => Some(read_token(path)?),
            None => None,
        };
        if !self.accept_events {
            return Ok(None);
        }
        let query_token = match readers {
            Access::Token(token) => Some(token),
            Access::Local | Access::Anyone => None,
        };
        if let Some(token) = write_token {
            ensure!(
                query_token != Some(&token),
                UsageError("--write-token-file must hold another token than --token-file".into())
            );
            return Ok(Some(Access::Token(token)));
        }
        ensure!(
            query_token.is_none() && address.ip().is_loopback(),
            UsageError(
                "beyond this machine or beside --token-file, --accept-events needs --write-token-file".into()
            )
        );
        Ok(Some(Access::Local))
    }
}

/// Reads a bearer token from a file. Whitespace around the token is ignored.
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
