//! The signals that make the service write a last checkpoint and stop.

use std::io;

use tokio::signal::unix::{SignalKind, signal};
use tokio_stream::wrappers::SignalStream;
use tokio_stream::{Stream, StreamExt};

/// Returns a stream with an item for each SIGTERM and SIGINT, and for the first SIGHUP unless hangups are ignored.
pub fn stop_signals() -> io::Result<impl Stream<Item = ()> + Unpin> {
    // Under `nohup` a hangup must have no effect. Otherwise only the first one counts: a closing terminal can send two,
    // and a second signal would end the process without its last checkpoint.
    let hangups_to_heed = if is_hangup_ignored() { 0 } else { 1 };
    let hangups = listen_for(SignalKind::hangup())?.take(hangups_to_heed);
    let terminations = listen_for(SignalKind::terminate())?;
    let interrupts = listen_for(SignalKind::interrupt())?;
    Ok(terminations.merge(interrupts).merge(hangups))
}

fn listen_for(kind: SignalKind) -> io::Result<SignalStream> {
    signal(kind).map(SignalStream::new)
}

/// Whether the process is set to ignore SIGHUP. Call this before listening for that signal, which changes the answer.
fn is_hangup_ignored() -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}
