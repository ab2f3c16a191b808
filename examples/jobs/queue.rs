//! The jobs themselves. The trait is the daemon's API, the command line and the list of MCP tools.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use plaincall::{Error, Result, ServerHandle, StateFeed, Stream, record, service};

const STEP: Duration = Duration::from_millis(100);

record! {
    #[derive(Clone)]
    pub struct Job {
        pub id: u32,
        pub name: String,
        /// How many of its steps have ended.
        pub done: u32,
        pub steps: u32,
    }
}

service! {
    /// Runs jobs in the background.
    #[call(by_name)]
    pub trait Jobs, client JobsClient {
        /// Starts a job.
        fn add(
            &self,
            /// What to call it.
            #[wire(min_length = 1, max_length = 100)] name: String,
            /// How many steps it takes, each a tenth of a second.
            #[wire(ge = 1, le = 100_000)] steps: u32 = 10,
        ) -> Result<Job>;

        /// Lists all jobs.
        #[call(get)]
        fn list(&self) -> Result<Vec<Job>>;

        /// Shows each change of a job, until it has ended.
        #[call(get)]
        fn watch(&self, id: u32) -> Result<Stream<Job>>;

        /// Stops the daemon, and its jobs with it.
        fn stop(&self) -> Result<()>;
    }
}

#[derive(Default)]
pub struct Queue {
    jobs: StateFeed<u32, Job>,
    count: AtomicU32,
}

impl Jobs for Queue {
    fn add(&self, name: String, steps: u32) -> Result<Job> {
        let job = Job { id: self.count.fetch_add(1, Ordering::Relaxed) + 1, name, done: 0, steps };
        self.jobs.set(job.id, job.clone());
        let (jobs, first) = (self.jobs.clone(), job.clone());
        // The work outlasts this call, and the daemon must not count as idle meanwhile.
        let busy = ServerHandle::current()?.keep_running();
        std::thread::spawn(move || {
            for done in 1..=steps {
                std::thread::sleep(STEP);
                jobs.set(first.id, Job { done, ..first.clone() });
            }
            drop(busy);
        });
        Ok(job)
    }

    fn list(&self) -> Result<Vec<Job>> {
        Ok(self.jobs.entries().into_iter().map(|(_, job)| job).collect())
    }

    fn watch(&self, id: u32) -> Result<Stream<Job>> {
        let mut changes = self.jobs.subscribe_to(id);
        let mut has_ended = false;
        Ok(Stream::new(std::iter::from_fn(move || {
            let job = if has_ended { None } else { changes.next() }?;
            let job =
                job.and_then(|job| job.ok_or_else(|| Error::new(format!("there is no job {id}")).with_status(404)));
            has_ended = job.as_ref().is_ok_and(|job| job.done == job.steps);
            Some(job)
        })))
    }

    fn stop(&self) -> Result<()> {
        ServerHandle::current()?.stop(Duration::from_secs(1));
        Ok(())
    }
}
