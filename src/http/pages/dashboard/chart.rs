//! A chart with a bar for each day, counts up its side, and dates along its foot.

use askama::Template;

use crate::domain::Millis;
use crate::http::pages::ui::*;

/// The most gaps between the lines of the count's axis.
const MOST_STEPS: i64 = 4;
const DAYS_BETWEEN_DATES: usize = 7;
/// The share of a day's width that its bar fills.
const BAR_SHARE: f64 = 0.7;
/// A count of one must still show beside a count of thousands.
const LEAST_BAR_PERCENT: f64 = 1.0;

/// Every position and size is a percentage of the plot, from its top left corner.
#[derive(Template)]
#[template(path = "chart.html")]
struct Chart {
    bars: Vec<Bar>,
    counts: Vec<Tick>,
    dates: Vec<Tick>,
    /// What a screen reader says in place of the chart.
    description: String,
}

struct Bar {
    x: f64,
    width: f64,
    height: f64,
    label: String,
}

struct Tick {
    at: f64,
    label: String,
}

/// The count's axis, which runs in round steps from zero to `top`.
struct Scale {
    step: i64,
    top: i64,
}

impl Scale {
    fn reaching(most: i64) -> Self {
        let mut round_numbers =
            (0..18).flat_map(|power| [1, 2, 5].map(|lead| lead * 10_i64.pow(power)));
        let step = round_numbers
            .find(|step| step * MOST_STEPS >= most)
            .unwrap_or(most);

        let steps = (most + step - 1) / step;
        Self {
            step,
            top: step * steps.max(1),
        }
    }

    fn percent(&self, count: i64) -> f64 {
        100.0 * count as f64 / self.top as f64
    }

    fn ticks(&self) -> Vec<Tick> {
        let tick = |count| Tick {
            at: 100.0 - self.percent(count),
            label: short_number(count),
        };

        (0..=self.top / self.step)
            .map(|steps| tick(steps * self.step))
            .collect()
    }
}

/// Such as `500`, `1.5k` or `2M`. It is given only round numbers.
fn short_number(count: i64) -> String {
    match count {
        ..1000 => count.to_string(),
        1000..1_000_000 => format!("{}k", count as f64 / 1e3),
        _ => format!("{}M", count as f64 / 1e6),
    }
}

fn date(at: Millis) -> String {
    let time = chrono::DateTime::from_timestamp_millis(at).unwrap_or_default();
    time.format("%-d %b").to_string()
}

/// `days` has each one's start and its count, oldest first.
pub fn by_day(title: &str, days: &[(Millis, i64)]) -> Html {
    let counts = || days.iter().map(|(_, count)| *count);
    let total: i64 = counts().sum();
    let most = counts().max().unwrap_or(0);
    let today = counts().next_back().unwrap_or(0);

    let about = format!(
        "{total} in {} days, {today} today, and at most {most} a day (UTC).",
        days.len()
    );
    let scale = Scale::reaching(most);
    let chart = Chart {
        bars: bars(days, &scale),
        counts: scale.ticks(),
        dates: dates(days),
        description: format!("{title} by day: {about}"),
    };

    card(title, &about, "", Html::of(&chart))
}

/// The middle of the day at `index`.
fn middle(index: usize, days: usize) -> f64 {
    100.0 * (index as f64 + 0.5) / days as f64
}

fn bars(days: &[(Millis, i64)], scale: &Scale) -> Vec<Bar> {
    let width = BAR_SHARE * 100.0 / days.len() as f64;

    let bar = |(index, &(start, count)): (usize, &(Millis, i64))| Bar {
        x: middle(index, days.len()) - width / 2.0,
        width,
        height: match count {
            0 => 0.0,
            _ => scale.percent(count).max(LEAST_BAR_PERCENT),
        },
        label: format!("{}: {count}", date(start)),
    };

    days.iter().enumerate().map(bar).collect()
}

/// Counts back from the last day, so that today always has its date.
fn dates(days: &[(Millis, i64)]) -> Vec<Tick> {
    let tick = |(index, &(start, _)): (usize, &(Millis, i64))| Tick {
        at: middle(index, days.len()),
        label: date(start),
    };

    let newest_first = days.iter().enumerate().rev();
    newest_first.step_by(DAYS_BETWEEN_DATES).map(tick).collect()
}
