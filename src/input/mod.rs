//! Bytes of any supported format, turned into events.
