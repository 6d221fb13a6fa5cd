//! The background jobs: how each last ran, and running one now.

use super::request::DashboardRequest;
use crate::domain::Result;
use crate::domain::admin::job::JobState;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::jobs;

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let row = |job: &jobs::Job| {
        let state = job.state(&page.ctx.app)?;
        let outcome = match state.last_run_at {
            None => badge(Tone::Plain, "Not run yet"),
            Some(at) if state.last_succeeded => {
                html![badge(Tone::Good, "Succeeded"), " ", page.when(at)]
            }
            Some(at) => html![badge(Tone::Bad, "Failed"), " ", page.when(at)],
        };

        Ok([
            lines(job.name, job.about),
            lines(outcome, state.last_outcome),
            lines(
                page.when(state.next_run_at.max(page.ctx.now())),
                group("time", code(job.schedule)),
            ),
            page.action(&page.url(&format!("/jobs/{}/run", job.name)), "Run now"),
        ])
    };

    let rows = jobs::ALL.iter().map(row).collect::<Result<Vec<_>>>()?;
    let table = table(
        page,
        ["Job", "Last run", "Next run", ""],
        rows,
        Html::default(),
    );

    page.show(Screen::new(
        "Jobs",
        "Each runs on one node at a time, for every environment.",
        panel(table),
    ))
}

pub fn run(page: &DashboardRequest) -> Result<Reply> {
    let job = jobs::named(page.id::<JobState>().as_str())?;
    let back = page.url("/jobs");

    Form::new(
        &format!("Run {} now?", job.name),
        &format!("{}.", job.about),
        "Run job",
    )
    .cancel(&back)
    .run(page, |_| {
        let outcome = jobs::run_now(&page.ctx.app, job)?;
        page.done(&back, &format!("{}: {outcome}", job.name))
    })
}
