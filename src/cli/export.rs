//! `mirw export`: the saved state, as the events that rebuild it.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use humantime::format_duration;

use crate::console::note;
use crate::engine::Settings;
use crate::kind::{GraphKind, Layering};
use crate::service::read_state;

#[derive(clap::Args)]
pub struct Args {
    /// The --state-dir of a service, which may be running. Nothing is written to it
    state_dir: PathBuf,
}

/// Runs `mirw export`: reads the state directory, says how to read the export back, and prints each event as a line of
/// JSON.
pub fn run(args: Args) -> anyhow::Result<()> {
    let engine = read_state(&args.state_dir)?;
    note_how_to_read_back(engine.settings());

    let mut out = BufWriter::new(io::stdout().lock());
    for event in engine.export() {
        serde_json::to_writer(&mut out, &event)?;
        out.write_all(b"\n")?;
    }
    Ok(out.flush()?)
}

/// Names the flags under which the export rebuilds the same graph, and the window if the state has one.
fn note_how_to_read_back(settings: &Settings) {
    let flags = flags_of(&settings.kind);
    if flags.is_empty() {
        note("note: reading this export back needs no flags");
    } else {
        note(format_args!(
            "note: read this export back with {}",
            flags.join(" ")
        ));
    }
    if let Some(window) = settings.window {
        let length = format_duration(window).to_string().replace(' ', "");
        note(format_args!(
            "note: the state was saved under --window {length}"
        ));
    }
}

/// The flags that select this kind of graph for an export, each with its value, as a shell takes them.
fn flags_of(kind: &GraphKind) -> Vec<String> {
    // `GraphKind::flags` gives no columns, so it is asked only about the shape and the blocks.
    let without_columns = GraphKind {
        is_weighted: false,
        layering: None,
        ..kind.clone()
    };
    let mut flags = without_columns.flags();
    if kind.has_repeats {
        flags.push("--repeats".to_owned());
    }
    if kind.is_weighted {
        flags.push("--weight-column weight".to_owned());
    }
    if let Some(Layering { predicted, weights }) = &kind.layering {
        flags.push("--layer-column layer".to_owned());
        flags.push(flag_with_value("--predict-layer", predicted));
        for (layer, weight) in weights {
            let value = format!("{layer}={weight}");
            flags.push(flag_with_value("--layer-weight", &value));
        }
    }
    flags
}

/// Writes a flag with its value. The value is quoted unless a shell would take it as it is.
fn flag_with_value(flag: &str, value: &str) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "_-.=:/".contains(letter);
    if value.chars().all(is_plain) && !value.starts_with('-') {
        format!("{flag} {value}")
    } else {
        format!("{flag}='{}'", value.replace('\'', r"'\''"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_layer_that_a_shell_would_misread_is_quoted() {
        assert_eq!(flag_with_value("--a", "like=0.5"), "--a like=0.5");
        assert_eq!(flag_with_value("--a", "-1"), "--a='-1'");
        assert_eq!(flag_with_value("--a", "it's $x"), r"--a='it'\''s $x'");
    }
}
