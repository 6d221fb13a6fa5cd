//! Verifiers: the backend services that follow the list of revocations and fetch the keys.

use crate::domain::Result;
use crate::domain::base::listing::Page;
use crate::http::framework::callers::Backend;
use crate::http::framework::input::Body;
use crate::http::framework::output::{Created, Out, out};
use crate::http::framework::request::Request;
use crate::http::framework::routes::Routes;
use crate::http::wire::{List, Verifier};
use crate::services::keys::verifiers::{self, NewVerifier, VerifierChanges};

pub fn routes(routes: &mut Routes) {
    let one = "/api/v1/verifiers/{verifier_id}";

    routes.get("/api/v1/verifiers", "List verifiers, newest first", list);
    routes.post(
        "/api/v1/verifiers",
        "Create a verifier; answers with its secret",
        create,
    );
    routes.get(one, "Read a verifier", read);
    routes.patch(one, "Rename a verifier", update);
    routes.delete(one, "Delete a verifier; its secret stops working", delete);
}

fn list(ctx: &Backend, _: &Request, page: Page) -> Result<Out<List<Verifier>>> {
    let listing = page.of(verifiers::list(ctx)?);

    out(List::new(listing, |verifier| {
        Verifier::new(&ctx.env, verifier, None)
    }))
}

fn create(ctx: &Backend, _: &Request, Body(new): Body<NewVerifier>) -> Result<Created<Verifier>> {
    let (verifier, secret) = verifiers::create(ctx, &new)?;

    out(Verifier::new(&ctx.env, verifier, Some(secret)))
}

fn read(ctx: &Backend, request: &Request, (): ()) -> Result<Out<Verifier>> {
    let verifier = verifiers::get(ctx, &request.id("verifier_id"))?;

    out(Verifier::new(&ctx.env, verifier, None))
}

fn update(
    ctx: &Backend,
    request: &Request,
    Body(changes): Body<VerifierChanges>,
) -> Result<Out<Verifier>> {
    let verifier = verifiers::update(ctx, &request.id("verifier_id"), &changes)?;

    out(Verifier::new(&ctx.env, verifier, None))
}

fn delete(ctx: &Backend, request: &Request, (): ()) -> Result<()> {
    verifiers::delete(ctx, &request.id("verifier_id"))
}
