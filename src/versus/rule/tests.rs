//! Each verdict and each next sample, from evidence that is written out.

use super::failures::Manner;
use super::need::Urgency;
use super::*;
use crate::judge::route_verdict::DifferenceKind;
use crate::settings::Metric;
use crate::stats::Both;

const STANDARD: Standard = Standard {
    tolerance: 1.1,
    time_left: TimeLeft::Ample,
    routes: 8,
    trials: 1,
    shared_move: 0.0,
};
const OUT_OF_TIME: Standard = Standard {
    time_left: TimeLeft::None,
    ..STANDARD
};

/// Returns pairs of 10 ms on the old build, which scatter by 2%.
fn pairs(count: usize, ratio: impl Fn(usize) -> f64) -> Vec<Pair> {
    let pair = |number: usize| {
        let scatter = 1.0 + 0.01 * ((number * 3 % 5) as f64 - 2.0);
        Pair {
            url: number % 4,
            latency_ms: Both {
                old: 10.0,
                new: 10.0 * ratio(number) * scatter,
            },
            cpu_ms: None,
        }
    };
    (0..count).map(pair).collect()
}

fn screened(count: usize, ratio: impl Fn(usize) -> f64) -> Evidence {
    Evidence {
        urls: vec![0, 1, 2, 3],
        turns: count,
        screen: pairs(count, ratio),
        ..Evidence::default()
    }
}

/// Adds a round for each of `starts`, in which the suspect and its controls have these ratios.
fn tried(
    mut evidence: Evidence,
    suspicion: Suspicion,
    starts: &[usize],
    ratio: f64,
    of_controls: f64,
) -> Evidence {
    for &start in starts {
        let round = Round {
            start,
            wanted: 20,
            pairs: pairs(36, |_| ratio),
            controls: pairs(36, |_| of_controls),
        };
        evidence.add_round(suspicion, round);
    }
    evidence
}

fn suspect(starts: &[usize], ratio: f64, of_controls: f64) -> Evidence {
    tried(
        screened(8, |_| 1.3),
        Suspicion::Time,
        starts,
        ratio,
        of_controls,
    )
}

fn failed(manner: Manner, times: usize) -> Evidence {
    let mut evidence = screened(36, |_| 1.0);
    for _ in 0..times {
        let failure = Failure {
            url: 0,
            manner,
            cause: String::new(),
            output: Vec::new(),
        };
        evidence.failures.add(Both {
            old: None,
            new: Some(failure),
        });
    }
    evidence
}

#[test]
fn a_route_is_faster_only_beyond_chance_for_the_whole_set_of_routes() {
    let is_faster = |ratios: [f64; 4]| {
        let evidence = screened(4, |number| ratios[number]);
        matches!(verdict(&evidence, &STANDARD), Verdict::Faster(_))
    };
    assert!(!is_faster([0.7, 0.8, 0.75, 0.85]));
    assert!(is_faster([0.2, 0.22, 0.21, 0.19]));
}

#[test]
fn the_screen_clears_but_never_convicts() {
    assert!(matches!(
        verdict(&screened(36, |_| 1.05), &STANDARD),
        Verdict::Unchanged(_)
    ));
    assert!(matches!(
        verdict(&screened(36, |_| 0.7), &STANDARD),
        Verdict::Faster(_)
    ));
    assert!(matches!(
        verdict(&screened(3, |_| 1.0), &OUT_OF_TIME),
        Verdict::Open(_)
    ));
    assert_eq!(
        verdict(&screened(200, |_| 5.0), &OUT_OF_TIME),
        Verdict::Suspect(Suspicion::Time)
    );
}

#[test]
fn a_cleared_route_is_still_searched_and_then_left_alone() {
    let evidence = |count| Evidence {
        takes_bursts: count < 8,
        ..screened(count, |_| 1.0)
    };
    assert_eq!(
        need(&evidence(2), &STANDARD),
        Need::Sample(Sample::Turn, Urgency::Open)
    );
    assert_eq!(
        need(&evidence(6), &STANDARD),
        Need::Sample(Sample::Burst, Urgency::Cleared)
    );
    assert_eq!(
        need(&evidence(20), &STANDARD),
        Need::Sample(Sample::Turn, Urgency::Cleared)
    );
    assert_eq!(need(&evidence(36), &STANDARD), Need::Nothing);
}

#[test]
fn two_rounds_convict_and_one_acquits() {
    assert_eq!(
        need(&suspect(&[1], 1.3, 1.0), &STANDARD),
        Need::Round(Suspicion::Time, 8)
    );
    assert_eq!(
        verdict(&suspect(&[1, 2], 1.3, 1.0), &STANDARD),
        Verdict::Slower(Suspicion::Time)
    );
    assert!(matches!(
        verdict(&suspect(&[1], 1.0, 1.0), &STANDARD),
        Verdict::Unchanged(_)
    ));
}

#[test]
fn one_round_convicts_a_far_slower_route_or_when_time_is_out() {
    assert_eq!(
        verdict(&suspect(&[1], 5.0, 1.0), &STANDARD),
        Verdict::Slower(Suspicion::Time)
    );
    assert_eq!(
        verdict(&suspect(&[1], 1.3, 1.0), &OUT_OF_TIME),
        Verdict::Slower(Suspicion::Time)
    );
}

#[test]
fn a_round_whose_controls_slowed_too_convicts_nobody() {
    let doubted = Verdict::Doubted(Suspicion::Time, Doubt::SlowSpell);
    assert_eq!(verdict(&suspect(&[0, 0], 1.4, 1.4), &OUT_OF_TIME), doubted);
    assert_eq!(
        verdict(&suspect(&[0, 0], 3.0, 1.2), &STANDARD),
        Verdict::Slower(Suspicion::Time)
    );
}

#[test]
fn routes_that_look_unchanged_are_controls_where_few_are_cleared() {
    let cleared = || screened(20, |_| 1.0);
    let slowed_of_late = screened(20, |number| if number < 14 { 1.0 } else { 1.4 });
    let leaning = screened(5, |_| 1.3);
    let unmeasured = screened(0, |_| 1.0);
    let mut routes = vec![slowed_of_late, leaning, unmeasured, cleared()];
    assert_eq!(controls(&routes, &STANDARD), [3, 0]);
    routes.extend([cleared(), cleared()]);
    assert_eq!(controls(&routes, &STANDARD), [3, 4, 5]);
}

#[test]
fn only_the_routes_of_a_narrow_change_get_their_pairs_first() {
    let changed = |pairs, ratio: fn(usize) -> f64| Evidence {
        likeness: Likeness::Changed,
        ..screened(pairs, ratio)
    };
    let noisy = |number| if number % 2 == 0 { 0.5 } else { 2.0 };
    let mut routes = vec![
        changed(4, |_| 1.3),
        changed(8, |_| 1.0),
        changed(SCREEN_PAIRS, noisy),
    ];
    routes.resize(24, screened(4, |_| 1.3));
    assert_eq!(
        samples_of_changed_routes(&routes, &STANDARD),
        [(0, Sample::Turn), (1, Sample::Turn)]
    );
    routes.pop();
    assert_eq!(samples_of_changed_routes(&routes, &STANDARD), []);
}

#[test]
fn with_one_start_a_small_shared_move_is_a_doubt_and_hides_no_route() {
    let standard = Standard {
        tolerance: 1.03,
        shared_move: 0.08,
        ..STANDARD
    };
    let doubted = Verdict::Doubted(Suspicion::Time, Doubt::SharedMove);
    assert_eq!(verdict(&suspect(&[0, 0], 1.085, 1.0), &standard), doubted);
    assert_eq!(
        verdict(&suspect(&[0, 0], 1.2, 1.0), &standard),
        Verdict::Slower(Suspicion::Time)
    );
}

#[test]
fn a_change_at_the_tolerance_ends_in_a_doubt() {
    let evidence = suspect(&[1, 2, 3, 4, 5, 6, 7, 8], 1.095, 1.0);
    assert_eq!(
        verdict(&evidence, &STANDARD),
        Verdict::Doubted(Suspicion::Time, Doubt::NearTolerance)
    );
    assert_eq!(need(&evidence, &STANDARD), Need::Nothing);
}

#[test]
fn a_round_that_a_later_one_undercuts_was_a_warm_up() {
    let evidence = tried(suspect(&[0], 2.5, 1.0), Suspicion::Time, &[0], 1.7, 1.0);
    assert_eq!(
        verdict(&evidence, &STANDARD),
        Verdict::Suspect(Suspicion::Time)
    );
}

#[test]
fn a_url_that_is_far_slower_each_time_is_a_suspect_of_its_own() {
    let of_url = |number| if number % 4 == 2 { 20.0 } else { 1.0 };
    assert_eq!(
        need(&screened(4, of_url), &STANDARD),
        Need::Sample(Sample::Repeat(2), Urgency::Leaning)
    );
    assert_eq!(
        verdict(&screened(12, of_url), &STANDARD),
        Verdict::Suspect(Suspicion::Url(2))
    );
    let evidence = tried(screened(12, of_url), Suspicion::Url(2), &[1], 20.0, 1.0);
    assert_eq!(
        verdict(&evidence, &STANDARD),
        Verdict::Slower(Suspicion::Url(2))
    );
}

#[test]
fn stalls_of_the_new_build_alone_are_a_slower_tail() {
    let of_new = |number| if number % 7 == 0 { 10.0 } else { 1.0 };
    let mut evidence = screened(36, of_new);
    assert_eq!(
        verdict(&evidence, &STANDARD),
        Verdict::Suspect(Suspicion::Tail)
    );
    for start in [1, 2] {
        evidence.add_round(
            Suspicion::Tail,
            Round {
                start,
                wanted: 72,
                pairs: pairs(88, of_new),
                controls: Vec::new(),
            },
        );
    }
    assert_eq!(
        verdict(&evidence, &STANDARD),
        Verdict::Slower(Suspicion::Tail)
    );
    assert_eq!(
        evidence.trials[0].finding(&STANDARD).unwrap().metric,
        Metric::Tail
    );

    let of_both = |number| if number % 7 == 3 { 0.1 } else { of_new(number) };
    assert!(matches!(
        verdict(&screened(72, of_both), &STANDARD),
        Verdict::Unchanged(_)
    ));
}

#[test]
fn bursts_are_held_only_against_a_route_whose_single_requests_are_cleared() {
    let with_bursts = |ratio| Evidence {
        bursts: pairs(3, |_| 4.0),
        ..screened(36, |_| ratio)
    };
    assert_eq!(
        verdict(&with_bursts(1.0), &STANDARD),
        Verdict::Suspect(Suspicion::Burst)
    );
    assert_eq!(
        verdict(&with_bursts(1.3), &STANDARD),
        Verdict::Suspect(Suspicion::Time)
    );
    let evidence = tried(with_bursts(1.0), Suspicion::Burst, &[1], 4.0, 1.0);
    assert_eq!(
        verdict(&evidence, &STANDARD),
        Verdict::Slower(Suspicion::Burst)
    );
    assert_eq!(
        evidence.trials[0].finding(&STANDARD).unwrap().metric,
        Metric::Concurrent
    );
}

#[test]
fn a_few_failures_in_a_row_convict_and_a_stray_one_does_not() {
    for (manner, times) in [(Manner::Error, 3), (Manner::Hang, 2), (Manner::Crash, 1)] {
        assert_eq!(verdict(&failed(manner, times), &STANDARD), Verdict::Failing);
        assert_ne!(
            verdict(&failed(manner, times - 1), &STANDARD),
            Verdict::Failing
        );
    }
    assert_eq!(
        verdict(&failed(Manner::Hang, 1), &OUT_OF_TIME),
        Verdict::Failing
    );
    assert_eq!(
        need(&failed(Manner::Error, 1), &STANDARD),
        Need::Sample(Sample::Turn, Urgency::Leaning)
    );
}

#[test]
fn a_route_that_also_fails_on_the_old_build_needs_a_sign_test() {
    let flaky = |times| {
        let mut evidence = failed(Manner::Error, times);
        evidence.failures.on_both = 1;
        verdict(&evidence, &STANDARD)
    };
    assert_ne!(flaky(5), Verdict::Failing);
    assert_eq!(flaky(14), Verdict::Failing);
}

#[test]
fn a_route_without_a_working_url_is_gone_or_hopeless() {
    let gone = Evidence {
        gone_urls: vec![0],
        ..Evidence::default()
    };
    assert_eq!(verdict(&gone, &STANDARD), Verdict::Gone);
    let hopeless = Evidence {
        turns: 4,
        ..screened(0, |_| 1.0)
    };
    assert_eq!(
        (verdict(&hopeless, &STANDARD), need(&hopeless, &STANDARD)),
        (Verdict::Hopeless, Need::Nothing)
    );
}

#[test]
fn a_count_convicts_at_once_and_lost_content_is_never_faster() {
    let differing = |kind, gate| {
        let shown = Shown {
            gate,
            ..Shown::new(kind, "", String::new())
        };
        let mut evidence = screened(36, |_| 0.5);
        while evidence.differences.wants(0) {
            evidence.differences.add(0, vec![shown.clone()]);
        }
        verdict(&evidence, &STANDARD)
    };
    assert_eq!(
        differing(DifferenceKind::RepeatedQuery, Some(Metric::RepeatedQuery)),
        Verdict::Counted(Metric::RepeatedQuery)
    );
    assert!(matches!(
        differing(DifferenceKind::Content, None),
        Verdict::Unchanged(_)
    ));
}

#[test]
fn a_first_answer_must_be_far_slower_at_every_start() {
    let at_starts = |ratios: &[f64]| {
        let first_answers = pairs(ratios.len(), |start| ratios[start])
            .into_iter()
            .map(Some)
            .collect();
        slower_first_answer(&Evidence {
            first_answers,
            ..Evidence::default()
        })
        .is_some()
    };
    assert_eq!(
        [
            at_starts(&[30.0; 3]),
            at_starts(&[30.0]),
            at_starts(&[30.0, 1.0, 30.0])
        ],
        [true, false, false]
    );
}

#[test]
fn equal_counts_clear_a_route_on_few_pairs_unless_its_times_belie_them() {
    let alike = |likeness, count, ratio: fn(usize) -> f64| Evidence {
        likeness,
        ..screened(count, ratio)
    };
    let noisy = |number: usize| [0.7, 1.4][number % 2];
    assert!(!verdict(&alike(Likeness::Unknown, 4, noisy), &STANDARD).is_cleared());
    assert_eq!(
        need(&alike(Likeness::Sure, 4, noisy), &STANDARD),
        Need::Nothing
    );
    // A changed function that no request ran may yet stall this route now and then.
    assert_eq!(
        need(&alike(Likeness::Likely, 4, noisy), &STANDARD),
        Need::Sample(Sample::Turn, Urgency::Cleared)
    );
    assert_eq!(
        verdict(&alike(Likeness::Sure, 8, |_| 1.3), &STANDARD),
        Verdict::Suspect(Suspicion::Time)
    );
    let tried = tried(
        alike(Likeness::Sure, 8, |_| 1.3),
        Suspicion::Time,
        &[1, 2],
        1.3,
        1.0,
    );
    assert_eq!(verdict(&tried, &STANDARD), Verdict::Slower(Suspicion::Time));
}
