//! Sharing the cores among independent measurements.

use super::Error;
use crate::thread_pool::ThreadPool;

/// Does `work` for each job, and returns the results in the jobs' order. `work` is told how many
/// threads it may use itself, which is more than one when jobs are fewer than cores.
pub fn run<J: Sync, R: Send>(
    jobs: &[J],
    threads: Option<usize>,
    work: impl Fn(&J, usize) -> Result<R, Error> + Sync,
) -> Result<Vec<R>, Error> {
    let pool = ThreadPool::new(threads)?;
    let share = pool.threads().div_ceil(jobs.len().max(1));
    pool.map(jobs.iter(), |job| work(job, share))
        .into_iter()
        .collect()
}
