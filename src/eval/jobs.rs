//! Shares the cores among independent measurements.

use super::Error;
use crate::thread_pool::ThreadPool;

/// Does `work` for each job in parallel, and returns the results in the jobs' order, or the error of the first job that
/// failed. If `threads` is `None`, there is one thread for each core.
///
/// The second argument of `work` is how many threads the job may use itself. That is more than one when there are fewer
/// jobs than threads.
pub fn run<J: Sync, R: Send>(
    jobs: &[J],
    threads: Option<usize>,
    work: impl Fn(&J, usize) -> Result<R, Error> + Sync,
) -> Result<Vec<R>, Error> {
    let pool = ThreadPool::new(threads)?;
    let threads_per_job = pool.threads().div_ceil(jobs.len().max(1));
    let results = pool.map(jobs.iter(), |job| work(job, threads_per_job));
    results.into_iter().collect()
}
