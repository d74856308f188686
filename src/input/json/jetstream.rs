//! Follows from Bluesky's Jetstream.

use super::object::Object;
use crate::event::{Id, Op};
use crate::input::error::quoted;
use crate::input::time::Unit;
use crate::input::{Record, Reject, TimeFormat, fields};

const FOLLOWS: &str = "app.bsky.graph.follow";

pub fn is_message(object: &Object) -> bool {
    object.has("did") && object.has("time_us") && (object.has("kind") || object.has("commit"))
}

pub fn read(message: &Object) -> Result<Record, Reject> {
    let follower = required(message, "did")?;
    // The record's own `createdAt` is whatever the client says, while `time_us` is the server's.
    let micros = message.text("time_us");
    let time = micros.map_or(Ok(None), |micros| TimeFormat::Unix(Unit::Microseconds).read(&micros))?;
    if message.child("account").is_some_and(|account| is_deleted(&account)) {
        return fields::event(Op::Forget, &follower, "", time);
    }
    if message.text("kind").is_some_and(|kind| kind != "commit") {
        return Ok(Record::Ignored);
    }
    let commit = message.child("commit").ok_or_else(|| lacks("commit"))?;
    if required(&commit, "collection")? != FOLLOWS {
        return Ok(Record::Ignored);
    }
    let key = required(&commit, "rkey")?;
    match required(&commit, "operation")?.as_str() {
        "create" | "update" => {
            let followed = required(&commit.child("record").ok_or_else(|| lacks("record"))?, "subject")?;
            Ok(Record::Follow { follower, key, followed, time })
        }
        "delete" => Ok(Record::Unfollow { follower, key, time }),
        other => Err(Reject::new(format!("the operation {} is not create, update or delete", quoted(other)))),
    }
}

/// An account that is only deactivated, suspended or taken down can come back with its follows.
fn is_deleted(account: &Object) -> bool {
    account.get("active").is_some_and(|active| active.0 == "false")
        && account.text("status").is_some_and(|status| status == "deleted")
}

fn required(object: &Object, key: &str) -> Result<Id, Reject> {
    fields::id(&object.text(key).ok_or_else(|| lacks(key))?, key)
}

fn lacks(key: &str) -> Reject {
    Reject::new(format!("not a Jetstream message: it has no \"{key}\""))
}
