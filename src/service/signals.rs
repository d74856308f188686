//! The signals that stop the service, with a last checkpoint.

use std::io;

use tokio::signal::unix::{SignalKind, signal};
use tokio_stream::wrappers::SignalStream;
use tokio_stream::{Stream, StreamExt};

pub fn stop_signals() -> io::Result<impl Stream<Item = ()> + Unpin> {
    let stream = |kind| signal(kind).map(SignalStream::new);
    // Under `nohup` a hangup must stay without effect. A closing terminal can send two, which is no second order.
    let is_ignored = is_hangup_ignored();
    let hangups = stream(SignalKind::hangup())?.take(usize::from(!is_ignored));
    Ok(stream(SignalKind::terminate())?
        .merge(stream(SignalKind::interrupt())?)
        .merge(hangups))
}

fn is_hangup_ignored() -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}
