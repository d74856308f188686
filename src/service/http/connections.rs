//! Accepting connections, and closing those that do nothing.
//!
//! Each connection takes a file descriptor, and so do checkpoints, the log of posted events and Kafka's clients.
//! Connections therefore get at most half of the descriptors. At that cap, the one that has been idle for longest
//! makes room for a new one, so that idle clients cannot lock out a health check.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

/// How long a new connection may take to send the head of its first request.
const FIRST_REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a connection may rest between two requests.
///
/// The limit is longer than the minute after which load balancers usually close theirs, so that they close first.
const IDLE_TIMEOUT: Duration = Duration::from_secs(75);
/// At the cap, only a connection that has been idle for this long is closed. A younger one may be about to be read.
const MIN_IDLE_TO_EVICT: Duration = Duration::from_millis(250);
/// The cap on open connections, however many file descriptors the process may have.
const MAX_CONNECTIONS: usize = 10_000;
/// How long to wait before trying again to accept a connection, or to find room for one.
const RETRY: Duration = Duration::from_millis(20);

/// Serves `router` on every connection that arrives, for as long as the runtime lasts.
///
/// Connections get at most half of the process's file descriptors, since checkpoints and Kafka need some too. Each
/// open connection is registered, so that at this cap the longest idle one can be closed to make room.
pub async fn serve(listener: TcpListener, router: Router) {
    let cap = MAX_CONNECTIONS.min(raise_descriptor_limit() / 2);
    let connections = Arc::new(Connections {
        permits: Arc::new(Semaphore::new(cap)),
        open: Mutex::default(),
    });
    for id in 0_u64.. {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(RETRY).await;
            continue;
        };
        let permit = connections.acquire_permit().await;
        let connection = Arc::new(Connection::new());
        connections.open.lock().insert(id, Arc::clone(&connection));
        let connections = Arc::clone(&connections);
        let router = router.clone();
        tokio::spawn(async move {
            connection.serve(stream, router).await;
            connections.open.lock().remove(&id);
            drop(permit);
        });
    }
}

/// The open connections, and the cap on their number.
struct Connections {
    /// Each open connection holds one of these permits.
    permits: Arc<Semaphore>,
    /// The open connections, by the order in which they were accepted.
    open: Mutex<HashMap<u64, Arc<Connection>>>,
}

impl Connections {
    /// Waits until there is room for one more connection. At the cap, idle connections are closed to make room.
    async fn acquire_permit(&self) -> OwnedSemaphorePermit {
        loop {
            if self.permits.available_permits() == 0 {
                self.evict_longest_idle();
            }
            let acquiring = Arc::clone(&self.permits).acquire_owned();
            if let Ok(Ok(permit)) = tokio::time::timeout(RETRY, acquiring).await {
                return permit;
            }
        }
    }

    /// Asks the connection that has been idle for longest to close, to make room for a new one.
    ///
    /// A connection that has been idle for less than [`MIN_IDLE_TO_EVICT`] is spared, since its request may be about to
    /// be read.
    fn evict_longest_idle(&self) {
        let open = self.open.lock();
        let longest_idle = open
            .values()
            .filter_map(|connection| Some((connection.idle_since()?, connection)))
            .min_by_key(|&(idle_since, _)| idle_since);
        if let Some((idle_since, connection)) = longest_idle
            && idle_since.elapsed() > MIN_IDLE_TO_EVICT
        {
            connection.eviction.notify_one();
        }
    }
}

/// What a connection is doing.
#[derive(Clone, Copy)]
enum Activity {
    /// A handler is at work on a request. Handlers have time limits of their own.
    Answering,
    /// The client has yet to send a request, or to read the last answer.
    Idle { since: Instant, timeout: Duration },
}

/// The state of one open connection, which its task shares with the loop that accepts connections.
struct Connection {
    activity: Mutex<Activity>,
    /// Signalled when the connection should close to make room for a new one.
    eviction: Notify,
}

impl Connection {
    fn new() -> Self {
        let activity = Activity::Idle {
            since: Instant::now(),
            timeout: FIRST_REQUEST_TIMEOUT,
        };
        Self {
            activity: Mutex::new(activity),
            eviction: Notify::new(),
        }
    }

    /// When the connection became idle, or `None` while a request is being answered.
    fn idle_since(&self) -> Option<Instant> {
        match *self.activity.lock() {
            Activity::Answering => None,
            Activity::Idle { since, .. } => Some(since),
        }
    }

    /// Answers requests until the client hangs up, or until the connection has idled too long or is evicted to make
    /// room for another. `activity` is kept up to date so that neither happens while a handler is at work.
    async fn serve(&self, stream: TcpStream, router: Router) {
        stream.set_nodelay(true).ok();
        let router = TowerToHyperService::new(router);
        let service = service_fn(|request| {
            *self.activity.lock() = Activity::Answering;
            let response = router.call(request);
            async {
                let response = response.await;
                *self.activity.lock() = Activity::Idle {
                    since: Instant::now(),
                    timeout: IDLE_TIMEOUT,
                };
                response
            }
        });
        tokio::select! {
            _ = http1::Builder::new().serve_connection(TokioIo::new(stream), service) => {}
            () = self.wait_until_due_to_close() => {}
        }
    }

    /// Whether the connection has been idle for long enough that it may be closed to make room.
    fn is_evictable(&self) -> bool {
        self.idle_since()
            .is_some_and(|since| since.elapsed() > MIN_IDLE_TO_EVICT)
    }

    /// Returns once the connection has been idle beyond its timeout, or has been asked, while idle, to close and make
    /// room for a new one.
    async fn wait_until_due_to_close(&self) {
        loop {
            let time_left = match *self.activity.lock() {
                // A busy connection has no deadline. This is only the time until the next look.
                Activity::Answering => IDLE_TIMEOUT,
                Activity::Idle { since, timeout } => timeout.saturating_sub(since.elapsed()),
            };
            if time_left.is_zero() {
                return;
            }
            let is_evicted = tokio::time::timeout(time_left, self.eviction.notified())
                .await
                .is_ok();
            // A request may have arrived just after the connection was chosen.
            if is_evicted && self.is_evictable() {
                return;
            }
        }
    }
}

/// Raises the process's limit on open files as far as is useful and allowed, and returns that limit.
fn raise_descriptor_limit() -> usize {
    /// The limit to assume if the system does not tell.
    const USUAL_LIMIT: usize = 1024;
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the call only fills in the struct.
    if unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) } != 0 {
        return USUAL_LIMIT;
    }
    // Connections get only half of the descriptors, so reaching their cap takes twice as many.
    let useful = 2 * MAX_CONNECTIONS as libc::rlim_t;
    let raised = libc::rlimit {
        rlim_cur: useful.min(limit.rlim_max).max(limit.rlim_cur),
        ..limit
    };
    // SAFETY: the call only reads the struct.
    if unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &raised) } == 0 {
        limit = raised;
    }
    usize::try_from(limit.rlim_cur).unwrap_or(usize::MAX)
}
