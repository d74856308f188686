//! Hangups, and starts right after a kill.

use std::net::TcpListener;
use std::os::unix::process::CommandExt;
use std::time::Duration;

use tempfile::tempdir;

use crate::harness::Service;
use crate::support::{mirw, run};

/// A service that inherits this action for a hangup, whatever the tests themselves inherited.
fn start_with_hangup_action(flags: &str, action: libc::sighandler_t) -> Service {
    let mut command = Service::command(flags);
    // SAFETY: `signal` may be called between a fork and an exec.
    unsafe {
        command.pre_exec(move || {
            libc::signal(libc::SIGHUP, action);
            Ok(())
        });
    }
    Service::spawn(command)
}

#[test]
fn under_nohup_a_hangup_has_no_effect() {
    let mut service = start_with_hangup_action("--input -", libc::SIG_IGN);
    service.signal(libc::SIGHUP);
    service.write("ana hub\nbo hub\n");
    service.await_settled_with("bo");
    assert!(!service.has_ended());
}

#[test]
fn a_hangup_stops_the_service_with_a_checkpoint() {
    let state = tempdir().unwrap();
    let flags = format!("--input - --state-dir {}", state.path().display());
    let mut service = start_with_hangup_action(&flags, libc::SIG_DFL);
    service.write("ana hub\nbo hub\n");
    service.await_settled_with("bo");
    service.signal(libc::SIGHUP);
    service.exit().succeeded();
    Service::start(&flags).await_settled_with("bo");
}

#[test]
fn a_start_waits_for_the_port_and_the_lock_of_a_process_that_is_ending() {
    let (state, port) = (
        tempdir().unwrap(),
        TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let call = format!(
        "serve --input - --listen {} --state-dir {}",
        port.local_addr().unwrap(),
        state.path().display()
    );
    let lock = std::fs::File::open(state.path()).unwrap();
    lock.lock().unwrap();
    std::thread::spawn(move || {
        std::thread::sleep(Duration::from_millis(500));
        drop(port);
        std::thread::sleep(Duration::from_millis(500));
        drop(lock);
    });
    assert_eq!(
        run(&mut mirw(&call), "ana hub\nbo hub\n")
            .json_lines()
            .len(),
        2
    );
}
