//! Sharing the cores among independent measurements.

use super::Error;
use crate::engine::WorkerPool;

/// Does `work` for each job, and returns the results in the jobs' order. `work` is told how many
/// threads it may use itself, which is more than one when jobs are fewer than cores.
pub fn run<J: Sync, R: Send>(
    jobs: &[J],
    threads: Option<usize>,
    work: impl Fn(&J, usize) -> Result<R, Error> + Sync,
) -> Result<Vec<R>, Error> {
    let mut workers = WorkerPool::new(threads)?;
    let share = workers.threads().div_ceil(jobs.len().max(1));
    workers.map(jobs, |job, _| work(job, share)).into_iter().collect()
}
