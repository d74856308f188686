//! Reads follows, blocks and the state of accounts from Bluesky's Jetstream.
//!
//! Jetstream has two versions. The first spreads an event over a message and the `commit` inside it.
//! The second puts all of it in the `payload` of a frame.

use super::object::Object;
use crate::event::{Event, Id, Op, Time};
use crate::input::error::quoted;
use crate::input::time::Unit;
use crate::input::{Record, Reject, TimeFormat, fields};

const FOLLOW_COLLECTION: &str = "app.bsky.graph.follow";
const BLOCK_COLLECTION: &str = "app.bsky.graph.block";

/// How the `$type` of a frame's payload starts.
const FRAME_TYPE_PREFIX: &str = "network.bsky.jetstream.";

/// Whether an object is a message of Bluesky's Jetstream. Version 2 wraps its messages in a frame,
/// and version 1 is recognised by its fields.
pub fn is_message(object: &Object) -> bool {
    if frame_payload(object).is_some() {
        return true;
    }
    object.has("did") && object.has("time_us") && (object.has("kind") || object.has("commit"))
}

/// The `payload` of `object`, if the object is a frame: the wrapper in which version 2 of Bluesky's
/// Jetstream sends each message. Anything else gives `None`.
fn frame_payload<'a>(object: &Object<'a>) -> Option<Object<'a>> {
    if !object.has("$type") {
        return None;
    }
    let payload = object.child("payload")?;
    if !payload.text("$type")?.starts_with(FRAME_TYPE_PREFIX) {
        return None;
    }
    Some(payload)
}

/// The kind of a frame, such as `commit`, which is the part of its payload's `$type` after the `#`.
fn frame_kind(payload: &Object) -> Option<String> {
    let type_name = payload.text("$type")?;
    let (_, kind) = type_name.rsplit_once('#')?;
    Some(kind.to_owned())
}

/// Reads a message of Bluesky's Jetstream. A message that is not about a follow, a block or an
/// account's state gives [`Record::Ignored`].
///
/// Version 2 puts the whole event in the `payload` of a frame. Version 1 has no frame, and nests a
/// follow or a block under `commit`.
pub fn read(object: &Object) -> Result<Record, Reject> {
    let payload = frame_payload(object);
    let message = payload.as_ref().unwrap_or(object);
    let kind = match &payload {
        Some(payload) => frame_kind(payload),
        None => message.text("kind").map(String::from),
    };
    if payload.is_some() && !matches!(kind.as_deref(), Some("commit" | "account" | "sync")) {
        return Ok(Record::Ignored);
    }

    // A DID is Bluesky's id for an account.
    let account_id = required_id(message, "did")?;
    let time = server_time(message)?;
    if let Some(account) = message.child("account")
        && let Some(op) = account_op(&account)
    {
        // The account is hidden, shown again or erased. Such an event has no target.
        let mut event = Event::new(op, account_id, "");
        event.time = time;
        return Ok(Record::Event(event));
    }
    if kind.as_deref() == Some("sync") {
        return Ok(Record::UnfollowAll {
            follower: account_id,
            time,
        });
    }
    if kind.is_some_and(|kind| kind != "commit") {
        return Ok(Record::Ignored);
    }

    let commit = match payload {
        Some(payload) => payload,
        None => required_child(object, "commit")?,
    };
    read_commit(&commit, account_id, time)
}

/// Reads a Bluesky commit by which the account `follower` creates or deletes a follow or a block.
///
/// A delete does not name the other account, only the key of the record that it deletes. So the
/// result carries that key in both cases, by which a delete can later be matched with its edge.
fn read_commit(commit: &Object, follower: Id, time: Option<Time>) -> Result<Record, Reject> {
    let op = match required_id(commit, "collection")?.as_str() {
        FOLLOW_COLLECTION => Op::Add,
        BLOCK_COLLECTION => Op::Block,
        _ => return Ok(Record::Ignored),
    };
    let mut key = required_id(commit, "rkey")?;
    // Each collection has keys of its own. No key holds a slash, so this prefix keeps them apart.
    if op == Op::Block {
        key = Id::from("block/") + &key;
    }

    match required_id(commit, "operation")?.as_str() {
        "create" | "update" => {
            let record = required_child(commit, "record")?;
            let subject = required_id(&record, "subject")?;
            let mut event = Event::new(op, follower, subject);
            event.time = time;
            Ok(Record::Follow {
                key,
                event: event.into(),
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

/// The time that the server gave a message. The record's own `createdAt` is not used, because it is
/// whatever the client says.
fn server_time(message: &Object) -> Result<Option<Time>, Reject> {
    match message.text("time_us").or_else(|| message.text("time")) {
        Some(text) => TimeFormat::Unix(Unit::Microseconds).read(&text),
        None => Ok(None),
    }
}

/// The op for a change in a Bluesky account's state, or `None` if the message does not say whether
/// the account is active.
///
/// Only a deleted account is forgotten, which erases its node and edges. An account that is
/// deactivated, suspended or taken down is just hidden from suggestions, because it can come back
/// with its follows.
fn account_op(account: &Object) -> Option<Op> {
    let is_deleted = account.text("status").as_deref() == Some("deleted");
    match account.get("active")?.raw {
        "true" => Some(Op::Unhide),
        "false" if is_deleted => Some(Op::Forget),
        "false" => Some(Op::Hide),
        _ => None,
    }
}

/// The text under `key`, which must be there and have a length that is valid for an id.
fn required_id(object: &Object, key: &str) -> Result<Id, Reject> {
    let text = object.text(key).ok_or_else(|| missing_key_error(key))?;
    fields::id(&text, key)
}

/// The object under `key`, which must be there.
fn required_child<'a>(object: &Object<'a>, key: &str) -> Result<Object<'a>, Reject> {
    object.child(key).ok_or_else(|| missing_key_error(key))
}

fn missing_key_error(key: &str) -> Reject {
    Reject::new(format!("not a Jetstream message: it has no \"{key}\""))
}
