//! Whether the new build makes more function calls for a request than the old one does.

/// Calls that have risen by this much are a difference.
const MORE: f64 = 1.03;
/// Counts that are this near are the same, but for how the bytes of a request happened to arrive.
const NEAR: f64 = 1.01;
/// A single pair must be nearer, since each of its requests may have met a cold worker.
const NEAR_AT_ONCE: f64 = 1.002;
/// So many requests show a count to be steady, and the second number shows a rise to be.
const FEWEST: usize = 3;
const FEWEST_FOR_A_RISE: usize = 6;
/// A count that is not steady after so many requests is noise.
const MOST: usize = 12;

/// What the counts of several requests to one URL show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Work {
    Same,
    More {
        before: u64,
        after: u64,
    },
    /// The counts differ by little, have fallen, or vary from one request to the next.
    Other,
}

impl Work {
    /// Returns what the calls of each request on both builds show, or `None` if that takes more requests.
    pub fn of(old: &[u64], new: &[u64]) -> Option<Work> {
        let requests = old.len().min(new.len());
        let (before, after) = (*old.iter().min()?, *new.iter().min()?);
        if are_within(NEAR_AT_ONCE, before, after) {
            return Some(Work::Same);
        }
        if requests < FEWEST || !is_steady(old, before) || !is_steady(new, after) {
            return (requests >= MOST).then_some(Work::Other);
        }
        if are_within(NEAR, before, after) {
            Some(Work::Same)
        } else if (after as f64) < MORE * before as f64 {
            Some(Work::Other)
        } else {
            (requests >= FEWEST_FOR_A_RISE).then_some(Work::More { before, after })
        }
    }
}

/// A cold worker or a timer only ever adds calls, so the count is the least one, if most requests come near it.
fn is_steady(counts: &[u64], least: u64) -> bool {
    2 * counts
        .iter()
        .filter(|&&count| are_within(NEAR, least, count))
        .count()
        > counts.len()
}

fn are_within(ratio: f64, one: u64, other: u64) -> bool {
    one.max(other) as f64 <= ratio * one.min(other) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the outcome, and the requests that it took. Each argument gives the calls of a request by its number.
    fn counted(mut old: impl FnMut(u64) -> u64, mut new: impl FnMut(u64) -> u64) -> (Work, usize) {
        let (mut before, mut after) = (Vec::new(), Vec::new());
        loop {
            before.push(old(before.len() as u64));
            after.push(new(after.len() as u64));
            if let Some(work) = Work::of(&before, &after) {
                return (work, before.len());
            }
        }
    }

    #[test]
    fn equal_counts_take_one_request_and_a_rise_takes_six() {
        assert_eq!(counted(|_| 9000, |_| 9004), (Work::Same, 1));
        assert_eq!(
            counted(|_| 9000, |_| 9300),
            (
                Work::More {
                    before: 9000,
                    after: 9300
                },
                6
            )
        );
        assert_eq!(counted(|_| 9000, |_| 9200), (Work::Other, 3));
    }

    #[test]
    fn cold_workers_neither_hide_a_rise_nor_make_one() {
        let cold = |warm| {
            move |request| {
                if request < 3 {
                    4 * warm + 900 * request
                } else {
                    warm
                }
            }
        };
        assert_eq!(counted(|_| 9000, cold(9000)).0, Work::Same);
        assert_eq!(
            counted(cold(9000), |_| 9500).0,
            Work::More {
                before: 9000,
                after: 9500
            }
        );
    }

    #[test]
    fn a_count_that_varies_gives_no_rise() {
        let (mut one, mut other) = (fastrand::Rng::with_seed(1), fastrand::Rng::with_seed(2));
        for _ in 0..2000 {
            let (work, _) = counted(|_| one.u64(9000..12000), |_| other.u64(9000..12000));
            assert!(!matches!(work, Work::More { .. }));
        }
    }
}
