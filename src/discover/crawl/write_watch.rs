//! What the database shows of URLs that may be actions, whatever their spelling.

use std::collections::{HashMap, HashSet};
use std::thread;
use std::time::Duration;

use super::job::Job;
use crate::discover::safety;
use crate::plan::target_of;
use crate::stats::CallReader;

/// The first URL of each family gets so long for what it writes after its answer.
const SETTLE: Duration = Duration::from_millis(20);

/// A watch on the tables that the crawl's requests write to.
pub struct WriteWatch<'a> {
    database: &'a dyn CallReader,
    /// The tables that plain pages change.
    usual_tables: HashSet<String>,
    /// The targets of each family that were opened and wrote nothing.
    harmless: HashMap<u64, Vec<String>>,
    writing_families: HashSet<u64>,
}

/// A URL that has written.
pub struct Write {
    pub table: String,
    /// The targets of its family that were opened before it.
    pub siblings: Vec<String>,
}

impl<'a> WriteWatch<'a> {
    /// Begins to watch.
    pub fn new(database: &'a dyn CallReader) -> WriteWatch<'a> {
        WriteWatch {
            database,
            usual_tables: HashSet::new(),
            harmless: HashMap::new(),
            writing_families: HashSet::new(),
        }
    }

    /// Takes all that was written since the last look to be the work of plain pages.
    pub fn note_plain_pages(&mut self) {
        self.usual_tables.extend(self.changed_tables());
    }

    /// Reports whether another URL of the job's family has written.
    pub fn forbids(&self, job: &Job) -> bool {
        self.writing_families.contains(&job.member().family)
    }

    /// Returns what `job` has written, which alone was fetched since the last look.
    pub fn check(&mut self, job: &Job) -> Option<Write> {
        let family = job.member().family;
        if !self.harmless.contains_key(&family) {
            thread::sleep(SETTLE);
        }
        let Some(table) = self.unusual_table() else {
            self.harmless
                .entry(family)
                .or_default()
                .push(target_of(job.link()).into());
            return None;
        };
        self.writing_families.insert(family);
        Some(Write {
            table,
            siblings: self.harmless.remove(&family).unwrap_or_default(),
        })
    }

    /// Reports whether the one URL that was fetched since the last look has written.
    pub fn sees_write(&self) -> bool {
        thread::sleep(SETTLE);
        self.unusual_table().is_some()
    }

    fn unusual_table(&self) -> Option<String> {
        let mut tables = self.changed_tables().into_iter();
        tables.find(|table| !self.usual_tables.contains(table))
    }

    fn changed_tables(&self) -> Vec<String> {
        let calls = self.database.take().by_name.into_iter();
        let writes = calls.filter(|(_, used)| used.is_write);
        writes
            .filter_map(|(sql, _)| safety::changed_table(&sql))
            .collect()
    }
}
