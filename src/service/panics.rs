//! What a panic does to the service.
//!
//! A panic while a request is being answered fails that request alone. Any other panic ends the process, because a
//! service with a dead thread would look alive and publish nothing.

/// The name of every thread that answers requests.
pub const HTTP_THREAD: &str = "http";

/// Makes a panic on any thread but an [`HTTP_THREAD`] end the process with exit code 1, once it has been reported.
pub fn install_hook() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        if std::thread::current().name() != Some(HTTP_THREAD) {
            exit_at_once(1);
        }
    }));
}

/// Ends the process without running exit handlers.
///
/// An ordinary exit runs OpenSSL's clean-up, which crashes a Kafka client that another thread is still using.
pub fn exit_at_once(code: u8) -> ! {
    // SAFETY: the call touches no memory. Lists and checkpoints are flushed as they are written.
    unsafe { libc::_exit(code.into()) }
}

#[cfg(test)]
mod tests {
    use std::process::{Command, Output};

    use super::*;

    /// The environment variable that makes a run of the test the child, and names the thread that is to panic.
    const THREAD_VARIABLE: &str = "PANICKING_THREAD";

    /// Aborts, so that the exit code shows whether exit handlers have run.
    extern "C" fn exit_handler() {
        std::process::abort();
    }

    /// Runs the test below again in a child process, where a thread with this name panics.
    fn run_child_that_panics_in(thread: &str) -> Output {
        let mut child = Command::new(std::env::current_exe().unwrap());
        child
            .args(["only_a_panic_outside_a_request", "--nocapture"])
            .env(THREAD_VARIABLE, thread);
        child.output().unwrap()
    }

    /// Plays the child's part: panics on a thread called `name`, and exits with code 0 if the process survives.
    fn panic_in_thread(name: String) -> ! {
        install_hook();
        // SAFETY: the handler is a plain function, which lives as long as the process.
        unsafe { libc::atexit(exit_handler) };
        let thread = std::thread::Builder::new()
            .name(name)
            .spawn(|| panic!("a thread has died"));
        thread.unwrap().join().ok();
        exit_at_once(0)
    }

    #[test]
    fn only_a_panic_outside_a_request_ends_the_process_and_it_skips_exit_handlers() {
        if let Ok(name) = std::env::var(THREAD_VARIABLE) {
            panic_in_thread(name);
        }
        for (thread, code) in [("writer", 1), (HTTP_THREAD, 0)] {
            let output = run_child_that_panics_in(thread);
            assert_eq!(output.status.code(), Some(code), "{thread}");
            assert!(String::from_utf8_lossy(&output.stderr).contains("a thread has died"));
        }
    }
}
