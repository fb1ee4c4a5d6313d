//! A file that a program wrote may hold the requests of several hosts, of which only one is under test.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use crate::text::notation::{shorten, some_of};
use crate::text::warning::Warning;

/// Clients can send any `Host`, so a log's rare ones are counted as one.
const MAX_HOSTS: usize = 1000;
const OTHERS: &str = "(others)";

/// Counts the requests of each host, by the host's number.
#[derive(Default)]
pub struct Hosts {
    numbers: HashMap<String, usize>,
    counts: Vec<(String, u64)>,
    /// The hosts that cannot be chosen.
    strays: HashSet<usize>,
}

/// Returns the form in which hosts are compared: without scheme, port and `www.`.
pub fn name(host: &str) -> String {
    let host = host
        .rsplit("://")
        .next()
        .unwrap_or(host)
        .to_ascii_lowercase();
    let bare = host
        .rsplit_once(':')
        .filter(|(_, port)| port.parse::<u16>().is_ok())
        .map_or(&*host, |split| split.0);
    bare.strip_prefix("www.")
        .unwrap_or(bare)
        .trim_end_matches('.')
        .into()
}

impl Hosts {
    /// Counts a request, and gives its host's number. A request without a host belongs to any.
    pub fn count(&mut self, host: Option<&str>, hits: u64) -> Option<usize> {
        let mut name = name(host.filter(|host| !matches!(*host, "" | "-" | "_"))?);
        if self.counts.len() >= MAX_HOSTS && !self.numbers.contains_key(&name) {
            name = OTHERS.into();
        }
        let number = *self.numbers.entry(name).or_insert_with_key(|name| {
            self.counts.push((name.clone(), 0));
            self.counts.len() - 1
        });
        self.counts[number].1 = self.counts[number].1.saturating_add(hits);
        Some(number)
    }

    /// Rules out every host that is not among `served` or `under_test`.
    pub fn keep_only(&mut self, served: &HashSet<usize>, under_test: impl Iterator<Item = String>) {
        self.strays = (0..self.counts.len())
            .filter(|number| !served.contains(number))
            .collect();
        for number in under_test.filter_map(|host| self.numbers.get(&host)) {
            self.strays.remove(number);
        }
    }

    /// Chooses the host under test if the file has it, or else the busiest. The warning names the others.
    pub fn choose(
        &self,
        file: &str,
        mut under_test: impl Iterator<Item = String>,
    ) -> (Option<usize>, Option<Warning>) {
        let named = under_test.find_map(|host| self.numbers.get(&host).copied());
        let mut ranked: Vec<usize> = (0..self.counts.len()).collect();
        ranked.retain(|number| !self.strays.contains(number));
        ranked.sort_by_key(|&number| {
            (
                Some(number) != named,
                self.counts[number].0 == OTHERS,
                Reverse(self.counts[number].1),
            )
        });
        let names: Vec<String> = ranked
            .iter()
            .map(|&number| shorten(&self.counts[number].0, 80))
            .collect();
        let warning = names
            .split_first()
            .filter(|(_, others)| !others.is_empty())
            .map(|(kept, others)| Warning::SeveralHosts {
                file: file.into(),
                kept: kept.clone(),
                others: some_of(others),
            });
        (ranked.first().copied(), warning)
    }
}
