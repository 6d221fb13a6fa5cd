//! A user's e-mail addresses and phone numbers, as an operator manages them.

use super::request::DashboardRequest;
use super::users::user_in_path;
use crate::domain::users::address::{Address, Channel};
use crate::domain::{Error, Result};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::profiles::Profile;
use crate::services::users::vouched_addresses::{self, NewAddress, VouchedAddressChanges};

const VERIFIED_HINT: &str = "Only a verified address signs in. Be sure that it is theirs.";

pub fn list(page: &DashboardRequest, profile: &Profile) -> Html {
    let to = |rest: &str| page.url(&format!("/users/{}/addresses/{rest}", profile.user.id));
    let row = |address: &Address| {
        let buttons = html![
            page.action(&to(&format!("{}/edit", address.id)), "Change"),
            page.risky_action(&to(&format!("{}/delete", address.id)), "Remove"),
        ];

        [
            address.value.as_str().into(),
            address_badges(page, profile, address),
            buttons,
        ]
    };

    let if_empty = empty(
        "No address",
        "This user is known by a username or an external id.",
    );
    let rows = table(
        page,
        ["Address", "Status", ""],
        profile.addresses.iter().map(row),
        if_empty,
    );

    card(
        "Addresses",
        "",
        page.action(&to("new"), "Add address"),
        rows,
    )
}

pub fn add(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;

    Form::new(
        "Add an address",
        &format!("For {}.", profile.identifier()),
        "Add address",
    )
    .field(Field::text("address", "E-mail address or phone number"))
    .field(Field::checkbox("verified", "Verified", false).hint(VERIFIED_HINT))
    .field(Field::checkbox("primary", "Primary", false))
    .apply(page, &back, "The address is added.", |posted| {
        let typed = posted.get("address");
        let is_number = !typed.contains('@') && typed.contains(char::is_numeric);
        let channel = if is_number {
            Channel::Sms
        } else {
            Channel::Email
        };

        let new = NewAddress {
            user_id: profile.user.id.clone(),
            email_address: (!is_number).then(|| typed.to_owned()),
            phone_number: is_number.then(|| typed.to_owned()),
            verified: Some(posted.has("verified")),
            primary: posted.has("primary").then_some(true),
            reserved_for_second_factor: None,
        };

        // The form has one field for both kinds of address, so a refusal of either belongs to it.
        vouched_addresses::create(&page.acting, channel, &new).map_err(|error| {
            if error.param.as_deref() == Some(channel.param()) {
                error.at("address")
            } else {
                error
            }
        })
    })
}

fn address_in_path<'a>(page: &DashboardRequest, profile: &'a Profile) -> Result<&'a Address> {
    let id = page.request.id("address");

    profile
        .addresses
        .iter()
        .find(|address| address.id == id)
        .ok_or_else(Error::not_found::<Address>)
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let address = address_in_path(page, &profile)?;

    let verified = Field::checkbox("verified", "Verified", address.verified()).hint(VERIFIED_HINT);
    let mut form = Form::editing(&format!("Change {}", address.value), "", "Save").field(verified);
    if !profile.is_primary(address) {
        form = form.field(Field::checkbox("primary", "Make it the primary one", false));
    }

    form.apply(page, &back, "The address is saved.", |posted| {
        let changes = VouchedAddressChanges {
            verified: Some(posted.has("verified")),
            primary: posted.has("primary").then_some(true),
            reserved_for_second_factor: None,
            default_second_factor: None,
        };

        vouched_addresses::update(&page.acting, address.channel, &address.id, &changes)
    })
}

pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let address = address_in_path(page, &profile)?;
    let consequence = "It no longer signs them in or gets their codes.";

    Form::confirm(
        &format!("Remove {}?", address.value),
        consequence,
        "Remove address",
    )
    .apply(page, &back, "The address is removed.", |_| {
        vouched_addresses::delete(&page.acting, address.channel, &address.id)
    })
}
