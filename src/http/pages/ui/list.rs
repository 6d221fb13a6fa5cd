//! Tables, with their search box, tabs, order and paging.

use askama::Template;

use super::html::{Html, button, group, html, lines, muted};
use super::page_request::PageRequest;
use super::shell::Link;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::{Catalogue, say};

const PER_PAGE: i64 = 25;
const LAST_PAGE: i64 = 1_000_000;
/// The parameter that sorts a list, spelled as in the Backend API.
const ORDER_BY: &str = "order_by";

#[derive(Template)]
#[template(path = "list.html", whitespace = "suppress")]
enum List<'a> {
    Table {
        catalogue: &'a Catalogue,
        headings: &'a [Heading<'a>],
        rows: Vec<Vec<(&'a str, Html)>>,
    },
    /// `kept` holds the other parameters that narrow the list. Only the dashboard has a search box or tabs.
    Search {
        /// The parameter, label and value of each.
        boxes: Vec<(&'a str, &'a str, &'a str)>,
        dates: Vec<(&'a str, &'a str, &'a str)>,
        kept: Vec<(&'a str, &'a str)>,
    },
    Tabs(Vec<Link>),
}

pub struct Heading<'a> {
    label: &'a str,
    /// Where a click leads, if the column can be sorted.
    href: Option<String>,
    /// The value of `aria-sort`, if the table is sorted by this column.
    direction: Option<&'static str>,
}

impl<'a> Heading<'a> {
    pub fn plain(label: &'a str) -> Self {
        Self {
            label,
            href: None,
            direction: None,
        }
    }
}

/// A column without a heading holds the row's buttons.
pub fn table<const N: usize>(
    page: &PageRequest,
    headings: [&str; N],
    rows: impl IntoIterator<Item = [Html; N]>,
    if_empty: Html,
) -> Html {
    table_under(page, headings.map(Heading::plain), rows, if_empty)
}

fn table_under<const N: usize>(
    page: &PageRequest,
    headings: [Heading; N],
    rows: impl IntoIterator<Item = [Html; N]>,
    if_empty: Html,
) -> Html {
    let labels = headings.each_ref().map(|heading| heading.label);
    let rows: Vec<_> = rows
        .into_iter()
        .map(|cells| labels.into_iter().zip(cells).collect())
        .collect();
    if rows.is_empty() {
        return if_empty;
    }

    Html::of(&List::Table {
        catalogue: page.catalogue(),
        headings: &headings,
        rows,
    })
}

pub fn empty(title: &str, advice: &str) -> Html {
    group("empty", lines(title, advice))
}

pub fn tabs(links: impl IntoIterator<Item = Link>) -> Html {
    Html::of(&List::Tabs(links.into_iter().collect()))
}

impl PageRequest<'_> {
    fn page_number(&self) -> i64 {
        self.query
            .get("page")
            .parse()
            .unwrap_or(1)
            .clamp(1, LAST_PAGE)
    }

    pub fn paging(&self) -> Page {
        Page {
            limit: PER_PAGE,
            offset: (self.page_number() - 1) * PER_PAGE,
        }
    }

    /// What was typed into [`PageRequest::search_box`].
    pub fn search(&self) -> Option<String> {
        self.query.optional("q")
    }

    pub fn search_box(&self, label: &str) -> Html {
        self.search_boxes(&[("q", label)])
    }

    /// One form with a box for each parameter, which comes with its label.
    pub fn search_boxes(&self, boxes: &[(&str, &str)]) -> Html {
        self.search_form(boxes, &[])
    }

    /// As [`PageRequest::search_boxes`], with a date picker for each of `dates`.
    pub fn search_form(&self, boxes: &[(&str, &str)], dates: &[(&str, &str)]) -> Html {
        let is_replaced = |name: &str| {
            name == "page" || boxes.iter().chain(dates).any(|(param, _)| *param == name)
        };
        let kept = self
            .query
            .pairs()
            .filter(|(name, _)| !is_replaced(name))
            .collect();

        Html::of(&List::Search {
            boxes: self.with_values(boxes),
            dates: self.with_values(dates),
            kept,
        })
    }

    fn with_values<'v>(
        &'v self,
        inputs: &[(&'v str, &'v str)],
    ) -> Vec<(&'v str, &'v str, &'v str)> {
        inputs
            .iter()
            .map(|&(param, label)| (param, label, self.query.get(param)))
            .collect()
    }

    /// The order that a [`PageRequest::time_heading`] asked for: a field, after `-` to descend.
    pub fn order(&self) -> Option<String> {
        self.query.optional(ORDER_BY)
    }

    /// A heading that sorts by the time in `field`. A click shows the newest first, and another the oldest first.
    /// `order` is the table's present one.
    pub fn time_heading<'h>(&self, label: &'h str, field: &str, order: &str) -> Heading<'h> {
        let newest_first = format!("-{field}");

        let (direction, next) = if order == newest_first {
            (Some("descending"), field)
        } else if order == field {
            (Some("ascending"), newest_first.as_str())
        } else {
            (None, newest_first.as_str())
        };

        Heading {
            label,
            href: Some(self.here_with(&[(ORDER_BY, next), ("page", "")])),
            direction,
        }
    }

    /// A tab for each value of a parameter, with its label.
    pub fn filter_tabs<'v>(
        &self,
        param: &str,
        values: impl IntoIterator<Item = (&'v str, impl AsRef<str>)>,
    ) -> Html {
        tabs(values.into_iter().map(|(value, label)| {
            Link::new(
                label.as_ref(),
                self.here_with(&[(param, value), ("page", "")]),
                self.query.get(param) == value,
            )
        }))
    }

    /// A table of the listing that [`PageRequest::paging`] asked for, with the way to the other pages.
    pub fn paged<T, const N: usize>(
        &self,
        listing: &Listing<T>,
        headings: [&str; N],
        row: impl Fn(&T) -> [Html; N],
        if_empty: Html,
    ) -> Html {
        self.paged_under(listing, headings.map(Heading::plain), row, if_empty)
    }

    /// As [`PageRequest::paged`], under headings that may sort.
    pub fn paged_under<T, const N: usize>(
        &self,
        listing: &Listing<T>,
        headings: [Heading; N],
        row: impl Fn(&T) -> [Html; N],
        if_empty: Html,
    ) -> Html {
        if listing.items.is_empty() && self.page_number() > 1 {
            let title = say!(self, "page.list.past_the_end");
            let to_first = self.page_button(1, &say!(self, "page.list.first"));
            return html![empty(&title, ""), group("pager", to_first)];
        }

        if listing.items.is_empty() && self.search().is_some() {
            return empty(
                &say!(self, "page.list.no_match.title"),
                &say!(self, "page.list.no_match.description"),
            );
        }

        let table = table_under(self, headings, listing.items.iter().map(row), if_empty);
        let pager = (listing.total > PER_PAGE).then(|| self.pager(listing));
        html![table, pager]
    }

    /// Says which entries are shown, and leads to the pages before and after.
    fn pager<T>(&self, listing: &Listing<T>) -> Html {
        let number = self.page_number();
        let offset = self.paging().offset;
        let last = offset + listing.items.len() as i64;

        let range = say!(
            self,
            "page.list.range",
            first = offset + 1,
            last = last,
            total = listing.total
        );
        let previous =
            (number > 1).then(|| self.page_button(number - 1, &say!(self, "page.list.previous")));
        let next = (last < listing.total)
            .then(|| self.page_button(number + 1, &say!(self, "page.list.next")));

        group("pager", html![muted(range), previous, next])
    }

    fn page_button(&self, number: i64, label: &str) -> Html {
        button(&self.here_with(&[("page", &number.to_string())]), label)
    }
}
