//! An environment's logo. Its bytes have a row of their own and the settings hold only its file
//! name, so that no node keeps the picture in memory.

use serde_json::{Map, Value};

use crate::crypto;
use crate::domain::admin::brand::Logo;
use crate::domain::{Error, Result};
use crate::services::Ctx;
use crate::store::{Conn, Record};

pub(super) enum LogoChange {
    Keep,
    Remove,
    Set(Logo),
}

impl LogoChange {
    /// Takes the picture out of a patch of the settings, and leaves its file name there instead.
    pub fn take_from(ctx: &Ctx, patch: &mut Map<String, Value>) -> Result<Self> {
        let Some(appearance) = patch.get_mut("appearance").and_then(Value::as_object_mut) else {
            return Ok(Self::Keep);
        };

        let (change, name) = match appearance.remove("logo") {
            None => return Ok(Self::Keep),
            Some(Value::String(url)) if Some(&url) == ctx.env.brand().appearance.logo.as_ref() => {
                return Ok(Self::Keep);
            }
            Some(Value::Null) => (Self::Remove, None),
            Some(other) => {
                let data_url = other.as_str().unwrap_or_default();
                let logo = Logo::from_data_url(ctx.env.id.as_str().into(), data_url)?;

                // A new picture gets a new URL, so that caches may keep each for good.
                let name = format!("{:.16}.{}", crypto::hash(&logo.base64), logo.extension());
                (Self::Set(logo), Some(name))
            }
        };

        appearance.insert("logo".to_owned(), name.into());

        Ok(change)
    }

    /// The caller must hold the environment's lock.
    pub fn apply(&self, ctx: &Ctx, tx: &mut Conn) -> Result<()> {
        if !matches!(self, Self::Keep)
            && let Some(old) = Logo::by_id(tx, &ctx.env.id.as_str().into())?
        {
            old.delete(tx)?;
        }

        if let Self::Set(logo) = self {
            logo.insert(tx)?;
        }

        Ok(())
    }
}

/// The picture in the form in which the settings take it, if there is one.
pub(crate) fn data_url(ctx: &Ctx) -> Result<Option<String>> {
    let logo = ctx.read(|conn| Logo::by_id(conn, &ctx.env.id.as_str().into()))?;

    Ok(logo.map(|logo| format!("data:{};base64,{}", logo.content_type, logo.base64)))
}

pub fn get(ctx: &Ctx) -> Result<Logo> {
    ctx.read(|conn| Logo::by_id(conn, &ctx.env.id.as_str().into()))?
        .ok_or_else(Error::not_found::<Logo>)
}
