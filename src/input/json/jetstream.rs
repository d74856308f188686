//! Follows, blocks and the state of accounts from Bluesky's Jetstream.

use super::object::Object;
use crate::event::{Event, Id, Op};
use crate::input::error::quoted;
use crate::input::time::Unit;
use crate::input::{Record, Reject, TimeFormat, fields};

const FOLLOWS: &str = "app.bsky.graph.follow";
const BLOCKS: &str = "app.bsky.graph.block";

/// What the type of each frame of the second version starts with.
const FRAME: &str = "network.bsky.jetstream.";

pub fn is_message(object: &Object) -> bool {
    frame(object).is_some()
        || object.has("did")
            && object.has("time_us")
            && (object.has("kind") || object.has("commit"))
}

/// The second version's payload, which holds all that the first spreads over a message and its part.
fn frame<'a>(object: &Object<'a>) -> Option<Object<'a>> {
    object.child("payload").filter(|payload| {
        object.has("$type")
            && payload
                .text("$type")
                .is_some_and(|it| it.starts_with(FRAME))
    })
}

pub fn read(object: &Object) -> Result<Record, Reject> {
    let frame = frame(object);
    let message = frame.as_ref().unwrap_or(object);
    let kind = match &frame {
        Some(frame) => frame
            .text("$type")
            .and_then(|name| Some(name.rsplit_once('#')?.1.to_owned())),
        None => message.text("kind").map(String::from),
    };
    if frame.is_some() && !matches!(kind.as_deref(), Some("commit" | "account")) {
        return Ok(Record::Ignored);
    }
    let follower = required(message, "did")?;
    // The record's own `createdAt` is whatever the client says, while this is the server's.
    let time = message.text("time_us").or_else(|| message.text("time"));
    let time = time.map_or(Ok(None), |time| {
        TimeFormat::Unix(Unit::Microseconds).read(&time)
    })?;
    if let Some(op) = message
        .child("account")
        .and_then(|account| account_op(&account))
    {
        return Ok(Record::Event(Event {
            time,
            ..Event::new(op, follower, "")
        }));
    }
    if kind.is_some_and(|kind| kind != "commit") {
        return Ok(Record::Ignored);
    }
    let commit = frame.map_or_else(|| object.child("commit").ok_or_else(|| lacks("commit")), Ok)?;
    // Each collection has keys of its own, and none holds a slash.
    let (op, key) = match required(&commit, "collection")?.as_str() {
        FOLLOWS => (Op::Add, required(&commit, "rkey")?),
        BLOCKS => (Op::Block, Id::from("block/") + &required(&commit, "rkey")?),
        _ => return Ok(Record::Ignored),
    };
    match required(&commit, "operation")?.as_str() {
        "create" | "update" => {
            let subject = required(
                &commit.child("record").ok_or_else(|| lacks("record"))?,
                "subject",
            )?;
            Ok(Record::Follow {
                key,
                event: Event {
                    time,
                    ..Event::new(op, follower, subject)
                }
                .into(),
            })
        }
        "delete" => Ok(Record::Unfollow {
            follower,
            key,
            time,
        }),
        other => Err(Reject::new(format!(
            "the operation {} is not create, update or delete",
            quoted(other)
        ))),
    }
}

/// An account that is only deactivated, suspended or taken down can come back with its follows.
fn account_op(account: &Object) -> Option<Op> {
    match (account.get("active")?.0, account.text("status").as_deref()) {
        ("false", Some("deleted")) => Some(Op::Forget),
        ("false", _) => Some(Op::Hide),
        ("true", _) => Some(Op::Unhide),
        _ => None,
    }
}

fn required(object: &Object, key: &str) -> Result<Id, Reject> {
    fields::id(&object.text(key).ok_or_else(|| lacks(key))?, key)
}

fn lacks(key: &str) -> Reject {
    Reject::new(format!("not a Jetstream message: it has no \"{key}\""))
}
