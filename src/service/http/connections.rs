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
/// It is longer than the minute after which load balancers usually close theirs, so that they close first.
const IDLE_TIMEOUT: Duration = Duration::from_secs(75);
/// At the cap, only a connection that has been idle for this long is closed. A younger one may be about to be read.
const LEAST_IDLE_TO_EVICT: Duration = Duration::from_millis(250);
const MOST_CONNECTIONS: usize = 10_000;
/// How long to wait before trying again to accept a connection, or to find room for one.
const RETRY: Duration = Duration::from_millis(20);

/// Serves `router` on every connection that arrives, for as long as the runtime lasts.
pub async fn serve(listener: TcpListener, router: Router) {
    let connections = Arc::new(Connections {
        places: Arc::new(Semaphore::new(
            MOST_CONNECTIONS.min(raise_descriptor_limit() / 2),
        )),
        open: Mutex::default(),
    });
    for id in 0_u64.. {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(RETRY).await;
            continue;
        };
        let place = connections.find_place().await;
        let connection = Arc::new(Connection::new());
        connections.open.lock().insert(id, Arc::clone(&connection));
        let connections = Arc::clone(&connections);
        let router = router.clone();
        tokio::spawn(async move {
            connection.serve(stream, router).await;
            connections.open.lock().remove(&id);
            drop(place);
        });
    }
}

struct Connections {
    places: Arc<Semaphore>,
    open: Mutex<HashMap<u64, Arc<Connection>>>,
}

impl Connections {
    async fn find_place(&self) -> OwnedSemaphorePermit {
        loop {
            if self.places.available_permits() == 0 {
                self.evict_longest_idle();
            }
            if let Ok(Ok(place)) =
                tokio::time::timeout(RETRY, Arc::clone(&self.places).acquire_owned()).await
            {
                return place;
            }
        }
    }

    fn evict_longest_idle(&self) {
        let open = self.open.lock();
        let idle = open
            .values()
            .filter_map(|connection| Some((connection.idle_since()?, connection)));
        if let Some((since, connection)) = idle.min_by_key(|&(since, _)| since)
            && since.elapsed() > LEAST_IDLE_TO_EVICT
        {
            connection.eviction.notify_one();
        }
    }
}

#[derive(Clone, Copy)]
enum Activity {
    /// A handler is at work on a request. Handlers have time limits of their own.
    Answering,
    /// The client has yet to send a request, or to read the last answer.
    Idle { since: Instant, timeout: Duration },
}

struct Connection {
    activity: Mutex<Activity>,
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

    fn idle_since(&self) -> Option<Instant> {
        match *self.activity.lock() {
            Activity::Answering => None,
            Activity::Idle { since, .. } => Some(since),
        }
    }

    /// Answers requests until the client hangs up, or until the connection is due to be closed.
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

    async fn wait_until_due_to_close(&self) {
        loop {
            let time_left = match *self.activity.lock() {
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
            if is_evicted
                && self
                    .idle_since()
                    .is_some_and(|since| since.elapsed() > LEAST_IDLE_TO_EVICT)
            {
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
    let wanted = limit
        .rlim_max
        .min(2 * MOST_CONNECTIONS as libc::rlim_t)
        .max(limit.rlim_cur);
    // SAFETY: the call only reads the struct.
    let is_raised = unsafe {
        libc::setrlimit(
            libc::RLIMIT_NOFILE,
            &libc::rlimit {
                rlim_cur: wanted,
                ..limit
            },
        )
    } == 0;
    usize::try_from(if is_raised { wanted } else { limit.rlim_cur }).unwrap_or(usize::MAX)
}
