//! The dashboard's overview: its first steps, and the axes of its charts.

use crate::support::*;

const GUIDE: &str = include_str!("../../docs/getting-started.md");

/// Each piece of `text` that stands between `start` and the next `end`.
fn between<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    let pieces = text.split(start).skip(1);
    pieces
        .map(|piece| piece.split_once(end).unwrap().0)
        .collect()
}

fn unescaped(html: &str) -> String {
    "<>\"'&".chars().fold(html.to_owned(), |text, character| {
        text.replace(&format!("&#{};", character as u8), &character.to_string())
    })
}

fn first_steps(operator: &Browser) -> String {
    let page = operator.get("/env/default").text;
    between(&page, "<h2>First steps</h2>", "</section>")[0].to_owned()
}

#[test]
fn the_first_steps_have_the_guides_titles_and_commands_in_its_order() {
    let server = TestServer::start();
    let steps = first_steps(&server.operator());

    let guides_titles: Vec<_> = between(GUIDE, "\n## ", "\n")
        .into_iter()
        .filter_map(|heading| Some(heading.split_once(". ")?.1))
        .collect();
    assert_eq!(
        between(&steps, r#"<div class="">"#, "</div>"),
        guides_titles
    );

    let fenced = GUIDE.split("```").skip(1).step_by(2);
    let guides_code: Vec<_> = fenced
        .map(|block| block.split_once('\n').unwrap().1.trim_end())
        .map(|code| code.replace("http://localhost:3000", &server.url))
        .collect();
    let shown_code: Vec<_> = between(&steps, "<pre><code>", "</code>")
        .into_iter()
        .map(unescaped)
        .collect();
    assert_eq!(shown_code, guides_code);
}

#[test]
fn the_steps_up_to_a_sign_in_are_done_once_anyone_has_signed_in() {
    let server = TestServer::on_localhost();
    let operator = server.operator();
    let done = || first_steps(&operator).matches("step done").count();

    server.create_user(ANN);
    assert_eq!(done(), 1);

    server.browser().sign_in(ANN);
    server.create_user(BOB);
    assert_eq!(done(), 3);
}

/// The labels of one class in the chart of sign-ups.
fn labels(operator: &Browser, class: &str) -> Vec<String> {
    let page = operator.get("/env/default").text;
    let chart = between(&page, r#"aria-label="Sign-ups by day"#, "</svg>")[0];

    between(chart, &format!(r#"<text class="{class}""#), "</text>")
        .into_iter()
        .map(|element| element.split_once('>').unwrap().1.to_owned())
        .collect()
}

#[test]
fn a_charts_axis_reaches_the_highest_count_in_round_steps() {
    let server = TestServer::start();
    let operator = server.operator();

    let mut users = 0;
    for (sign_ups, axis) in [
        (0, "0 1"),
        (4, "0 1 2 3 4"),
        (5, "0 2 4 6"),
        (11, "0 5 10 15"),
    ] {
        while users < sign_ups {
            users += 1;
            let user = json!({"username": format!("user{users}")});
            server.backend.post("/users", user).ok();
        }

        assert_eq!(labels(&operator, "count").join(" "), axis);
    }
}

#[test]
fn a_chart_dates_today_and_each_week_before_it() {
    let server = TestServer::start();
    let date = |weeks_ago: i64| {
        let time = chrono::DateTime::from_timestamp_millis(server.now() - weeks_ago * 7 * DAY);
        time.unwrap().format("%-d %b").to_string()
    };

    assert_eq!(
        labels(&server.operator(), "date"),
        [0, 1, 2, 3, 4].map(date)
    );
}
