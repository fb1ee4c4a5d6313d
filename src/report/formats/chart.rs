//! A chart is inline SVG. The drawing stretches to any width, and its labels are HTML, so that
//! they keep their size on a phone.

use super::markup::escape;

const WIDTH: f64 = 1000.0;
const HEIGHT: f64 = 100.0;
/// With more points than this, dots would hide the line.
const MOST_DOTS: usize = 40;

/// The way in which a series is drawn.
#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    Bars,
}

/// One named set of points.
pub struct Series {
    pub name: &'static str,
    /// A class of the template's style sheet.
    pub class: &'static str,
    pub mark: Mark,
    /// One for each slot.
    pub values: Vec<Option<f64>>,
}

/// A stretch of the horizontal axis, which runs from 0 to 1.
#[derive(Clone)]
pub struct Slot {
    pub from: f64,
    pub at: f64,
    pub to: f64,
    pub label: String,
}

/// A chart draws series on shared axes as SVG.
pub struct Chart {
    pub title: &'static str,
    pub slots: Vec<Slot>,
    pub series: Vec<Series>,
    pub ticks: Vec<(f64, String)>,
    pub unit: fn(f64) -> String,
}

/// Returns the least of 1, 2 or 5 times a power of ten that is not under `least`.
pub fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|digit| digit * power)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}

impl Chart {
    /// Empty when there is nothing to draw.
    pub fn render(mut self) -> String {
        self.series
            .retain(|series| series.values.iter().any(Option::is_some));
        let Some(highest) = self
            .series
            .iter()
            .flat_map(|series| series.values.iter().flatten().copied())
            .reduce(f64::max)
        else {
            return String::new();
        };
        let is_counts = self.series.iter().all(|series| series.mark == Mark::Bars);
        let step = round_step((highest / 4.0).max(if is_counts { 1.0 } else { 0.01 }));
        let levels = (1.04 * highest / step).ceil().clamp(1.0, 5.0) as usize;
        let mut grid = String::new();
        let mut labels = String::new();
        for level in 0..=levels {
            let share = level as f64 / levels as f64;
            grid += &format!("M0 {:.1}H{WIDTH}", HEIGHT * (1.0 - share));
            labels += &format!(
                r#"<span class="y" style="bottom:{:.1}%">{}</span>"#,
                100.0 * share,
                escape(&(self.unit)(step * level as f64))
            );
        }
        labels.extend(self.ticks.iter().map(|(at, text)| {
            format!(
                r#"<span class="x" style="left:{:.1}%">{}</span>"#,
                100.0 * at,
                escape(text)
            )
        }));
        let marks: String = self
            .series
            .iter()
            .map(|series| self.draw(series, step * levels as f64))
            .collect();
        let keys = if self.series.len() > 1 {
            &self.series[..]
        } else {
            &[]
        };
        let legend: String = keys
            .iter()
            .map(|series| {
                format!(
                    r#"<span class="key {}">{}</span>"#,
                    series.class, series.name
                )
            })
            .collect();
        format!(
            r#"<figure><figcaption><b>{title}</b>{legend}</figcaption><div class="plot"><svg viewBox="0 0 {WIDTH} {HEIGHT}" preserveAspectRatio="none" role="img" aria-label="{title}"><path class="grid" d="{grid}"/>{marks}{}</svg>{labels}</div></figure>"#,
            self.hover_areas(),
            title = self.title
        )
    }

    fn draw(&self, series: &Series, top: f64) -> String {
        let mut line = String::new();
        let mut dots = String::new();
        let is_defined = |index: usize| series.values.get(index).is_some_and(Option::is_some);
        for (index, (slot, value)) in self.slots.iter().zip(&series.values).enumerate() {
            let Some(value) = value else { continue };
            let x = WIDTH * slot.at;
            let y = HEIGHT * (1.0 - value / top);
            let joins = index > 0 && is_defined(index - 1);
            if series.mark == Mark::Bars {
                let half = (0.44 * WIDTH * (slot.to - slot.from)).min(40.0);
                line += &format!("M{:.1} {HEIGHT}V{y:.1}H{:.1}V{HEIGHT}Z", x - half, x + half);
            } else {
                line += &format!("{}{x:.1} {y:.1}", if joins { 'L' } else { 'M' });
                if self.slots.len() <= MOST_DOTS || !joins && !is_defined(index + 1) {
                    dots += &format!("M{x:.1} {y:.1}h0");
                }
            }
        }
        let kind = if series.mark == Mark::Bars {
            "bars"
        } else {
            "line"
        };
        let class = series.class;
        format!(
            r#"<path class="{kind} {class}" d="{line}"/><path class="dots {class}" d="{dots}"/>"#
        )
    }

    /// A browser shows each title on hover, with scripts off too.
    fn hover_areas(&self) -> String {
        let areas = self.slots.iter().enumerate().map(|(index, slot)| {
            let values = self.series.iter().filter_map(|series| {
                Some(format!("\n{}: {}", series.name, escape(&(self.unit)(series.values[index]?))))
            });
            let x = WIDTH * slot.from;
            let width = WIDTH * (slot.to - slot.from);
            format!(
                r#"<rect x="{x:.1}" width="{width:.1}" height="{HEIGHT}"><title>{}{}</title></rect>"#,
                escape(&slot.label),
                values.collect::<String>()
            )
        });
        areas.collect()
    }
}
