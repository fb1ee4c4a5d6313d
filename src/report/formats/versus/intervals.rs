//! The HTML report of `versus` draws each route's change and its interval against the tolerance.

use crate::judge::Comparison;
use crate::judge::route_verdict::Outcome;
use crate::report::formats::markup::escape;
use crate::text::notation::change;

const MOST_ROWS: usize = 40;
/// The axis ends here at the latest, so that one huge change does not flatten the others.
const WIDEST_PERCENT: f64 = 150.0;

/// Draws the intervals, or nothing if no route has one.
pub fn render(comparison: &Comparison) -> String {
    let bounded = comparison.routes.iter().filter_map(|row| {
        Some((
            row,
            [row.low_percent?, row.change_percent?, row.high_percent?],
        ))
    });
    let rows: Vec<_> = bounded.take(MOST_ROWS).collect();
    if rows.is_empty() {
        return String::new();
    }
    let tolerance = comparison.tolerance_percent;
    let least = rows
        .iter()
        .map(|row| row.1[0])
        .fold(-1.5 * tolerance - 1.0, f64::min);
    let most = rows
        .iter()
        .map(|row| row.1[2].min(WIDEST_PERCENT))
        .fold(1.5 * tolerance + 1.0, f64::max);
    let place = |percent: f64| 2.0 + 96.0 * ((percent - least) / (most - least)).clamp(0.0, 1.0);
    let span = |class: &str, from: f64, to: f64| {
        format!(
            r#"<i class="{class}" style="left:{:.1}%;width:{:.1}%"></i>"#,
            place(from),
            place(to) - place(from)
        )
    };
    let background = span("band", -tolerance, tolerance) + &span("zero", 0.0, 0.0);
    let mut html = String::from(
        r#"<div class="intervals" role="img" aria-label="The change of each route, with its interval">"#,
    );
    for (row, [low, estimate, high]) in rows {
        let tone = match row.verdict {
            Outcome::Slower | Outcome::Failing => "bad",
            Outcome::Faster => "good",
            Outcome::Undecided => "warn",
            _ => "faint",
        };
        let marks = span("range", low, high) + &span("point", estimate, estimate);
        html += &format!(
            r#"<code>{}</code><span class="{tone}">{background}{marks}</span><b class="{tone}">{}</b>"#,
            escape(&row.route),
            change(estimate)
        );
    }
    html + &format!(
        r#"</div><p class="note">The shaded band is the tolerance of {tolerance}%. Further right is slower.</p>"#
    )
}
