//! A running `mirw serve`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use serde_json::Value;

use super::eventually;
use crate::support::{Run, mirw};

pub struct Service {
    child: Child,
    log: Arc<Mutex<String>>,
    logger: Option<JoinHandle<()>>,
    address: String,
}

impl Service {
    /// Starts `mirw serve FLAGS` on a free port.
    pub fn start(flags: &str) -> Self {
        Self::spawn(Self::command(flags))
    }

    pub fn command(flags: &str) -> Command {
        mirw(&format!("serve --listen 127.0.0.1:0 {flags}"))
    }

    pub fn spawn(mut command: Command) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (stderr, log) = (
            BufReader::new(child.stderr.take().unwrap()),
            Arc::new(Mutex::new(String::new())),
        );
        let written = Arc::clone(&log);
        let logger = std::thread::spawn(move || {
            stderr
                .lines()
                .for_each(|line| *written.lock().unwrap() += &(line.unwrap() + "\n"))
        });
        let mut service = Self {
            child,
            log,
            logger: Some(logger),
            address: String::new(),
        };
        service.await_log("listening on ");
        service.address = service
            .log()
            .split("listening on ")
            .nth(1)
            .unwrap()
            .lines()
            .next()
            .unwrap()
            .to_owned();
        service
    }

    pub fn write(&mut self, text: &str) {
        self.child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(text.as_bytes())
            .unwrap();
    }

    pub fn take_stdin(&mut self) -> ChildStdin {
        self.child.stdin.take().unwrap()
    }

    pub fn take_stdout(&mut self) -> BufReader<ChildStdout> {
        BufReader::new(self.child.stdout.take().unwrap())
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// The status and the body.
    pub fn get_with(&self, path: &str, headers: &[(&str, &str)]) -> (u16, String) {
        self.try_get(path, headers).unwrap_or_else(|error| {
            // A service that has ended closes its port before it says why.
            std::thread::sleep(std::time::Duration::from_secs(1));
            panic!("{error}\n{}", self.log())
        })
    }

    pub fn try_get(
        &self,
        path: &str,
        headers: &[(&str, &str)],
    ) -> Result<(u16, String), ureq::Error> {
        let request = agent().get(format!("{}{path}", self.address));
        answer(
            headers
                .iter()
                .fold(request, |request, &(name, value)| {
                    request.header(name, value)
                })
                .call()?,
        )
    }

    pub fn try_post(
        &self,
        path: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> Result<(u16, String), ureq::Error> {
        let request = agent().post(format!("{}{path}", self.address));
        answer(
            headers
                .iter()
                .fold(request, |request, &(name, value)| {
                    request.header(name, value)
                })
                .send(body)?,
        )
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: &str) -> (u16, Value) {
        let (status, body) = self.try_post(path, &[], body).unwrap();
        (status, serde_json::from_str(&body).unwrap())
    }

    /// Posts events that must be accepted.
    #[track_caller]
    pub fn send(&self, events: &str) {
        let (status, answer) = self.post("/v1/events", events);
        assert_eq!(status, 200, "{answer}");
    }

    /// The ids on a node's list. `query` follows the question mark.
    #[track_caller]
    pub fn members(&self, node: &str, query: &str) -> Vec<String> {
        let list = self.json(&format!("/v1/nodes/{node}/predictions?{query}"));
        list["predictions"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["node"].as_str().unwrap().to_owned())
            .collect()
    }

    /// As `http://HOST:PORT`.
    pub fn address(&self) -> &str {
        &self.address
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        self.get_with(path, &[])
    }

    #[track_caller]
    pub fn json(&self, path: &str) -> Value {
        let (status, body) = self.get(path);
        assert_eq!(status, 200, "{body}");
        serde_json::from_str(&body).unwrap()
    }

    #[track_caller]
    pub fn metric(&self, series: &str) -> f64 {
        let (_, text) = self.get("/metrics");
        let value = text
            .lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value
            .unwrap_or_else(|| panic!("no {series} in {text}"))
            .parse()
            .unwrap()
    }

    pub fn events(&self, outcome: &str) -> f64 {
        self.metric(&format!("mirw_events_total{{outcome=\"{outcome}\"}}"))
    }

    #[track_caller]
    pub fn await_that(&self, condition: impl Fn(&Self) -> bool) {
        eventually(
            || self.log() + &self.get("/metrics").1,
            || condition(self).then_some(()),
        );
    }

    #[track_caller]
    pub fn await_log(&self, phrase: &str) {
        eventually(|| self.log(), || self.log().contains(phrase).then_some(()));
    }

    /// Waits until the service knows `node`, which the last event links, and has then settled.
    #[track_caller]
    pub fn await_settled_with(&self, node: &str) {
        self.await_that(|service| service.get(&format!("/v1/nodes/{node}/predictions")).0 == 200);
        self.await_that(|service| service.metric("mirw_settled") == 1.0);
    }

    /// Waits for a checkpoint that began after this call did.
    #[track_caller]
    pub fn await_checkpoint(&self) {
        let before = self.metric("mirw_checkpoints_total");
        self.await_that(|service| service.metric("mirw_checkpoints_total") >= before + 2.0);
    }

    pub fn signal(&self, signal: i32) {
        // SAFETY: `kill` touches no memory, and the child is not reaped, so the id is still its own.
        assert_eq!(unsafe { libc::kill(self.child.id() as i32, signal) }, 0);
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// Waits for the process to end by itself.
    #[track_caller]
    pub fn exit(mut self) -> Run {
        let log = Arc::clone(&self.log);
        let status = eventually(
            || log.lock().unwrap().clone(),
            || self.child.try_wait().unwrap(),
        );
        self.logger.take().unwrap().join().unwrap();
        Run {
            code: status.code(),
            stdout: String::new(),
            stderr: self.log(),
        }
    }

    #[track_caller]
    pub fn stop(self) -> Run {
        self.signal(libc::SIGTERM);
        self.exit().succeeded()
    }
}

fn agent() -> ureq::Agent {
    ureq::Agent::config_builder()
        .http_status_as_error(false)
        .proxy(None)
        .build()
        .new_agent()
}

fn answer(mut response: ureq::http::Response<ureq::Body>) -> Result<(u16, String), ureq::Error> {
    Ok((
        response.status().as_u16(),
        response.body_mut().read_to_string()?,
    ))
}

impl Drop for Service {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
