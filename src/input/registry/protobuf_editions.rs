//! Parses a Protobuf file that states an `edition`, which the compiler does not know, as the proto3 file that reads the
//! same records.
//!
//! For a reader, an edition differs from proto3 in one way: a field tracks its presence unless a `features` option says
//! otherwise. Such a field becomes an `optional` one.

use std::io;

use protox::file::File;
use protox::prost_reflect::prost_types::field_descriptor_proto::Label;
use protox::prost_reflect::prost_types::{
    DescriptorProto, EnumDescriptorProto, OneofDescriptorProto, UninterpretedOption,
};

/// Parses the `source` of the file `name`, in any syntax or edition.
pub fn parse_source(name: &str, source: &str) -> Result<File, protox::Error> {
    let Some(as_proto3) = with_proto3_syntax(source) else {
        return File::from_source(name, source);
    };
    let mut file = File::from_source(name, &as_proto3)?
        .file_descriptor_proto()
        .clone();
    let mut features = Features {
        tracks_presence: true,
    };
    if let Some(options) = &mut file.options {
        features = features.overridden_by(&mut options.uninterpreted_option)?;
    }
    for message in &mut file.message_type {
        convert_message(message, features)?;
    }
    convert_enums(&mut file.enum_type, features)?;
    // The positions in the source no longer fit the options.
    file.source_code_info = None;
    Ok(File::from_file_descriptor_proto(file))
}

/// Replaces a source's `edition = "…";` by proto3's `syntax`. Returns `None` if the source has no such statement.
fn with_proto3_syntax(source: &str) -> Option<String> {
    source
        .match_indices("edition")
        .find_map(|(start, keyword)| {
            let before = &source[..start];
            let starts_line = before.rsplit('\n').next()?.trim().is_empty();
            let value = source[start + keyword.len()..]
                .trim_start()
                .strip_prefix('=')?;
            let (year, rest) = value.split_once(';')?;
            let is_statement = starts_line && year.trim().starts_with(['"', '\'']);
            is_statement.then(|| format!(r#"{before}syntax = "proto3";{rest}"#))
        })
}

/// The features that matter to a reader, as they stand at one place in a file.
#[derive(Clone, Copy)]
struct Features {
    tracks_presence: bool,
}

impl Features {
    /// Takes the `features` out of `options`, and returns the features that hold under them.
    fn overridden_by(
        mut self,
        options: &mut Vec<UninterpretedOption>,
    ) -> Result<Self, protox::Error> {
        let is_feature = |option: &mut UninterpretedOption| {
            option
                .name
                .first()
                .is_some_and(|part| part.name_part == "features")
        };
        for feature in options.extract_if(.., is_feature) {
            // A feature stands alone, or among others between braces.
            let has_value = |word| {
                feature.identifier_value() == word || feature.aggregate_value().contains(word)
            };
            if has_value("DELIMITED") {
                let cause = "features.message_encoding = DELIMITED is not read";
                return Err(protox::Error::new(io::Error::other(cause)));
            }
            if has_value("IMPLICIT") {
                self.tracks_presence = false;
            } else if has_value("EXPLICIT") {
                self.tracks_presence = true;
            }
        }
        Ok(self)
    }
}

fn convert_message(
    message: &mut DescriptorProto,
    mut features: Features,
) -> Result<(), protox::Error> {
    if let Some(options) = &mut message.options {
        if options.map_entry() {
            return Ok(());
        }
        features = features.overridden_by(&mut options.uninterpreted_option)?;
    }
    for field in &mut message.field {
        let own_features = match &mut field.options {
            Some(options) => features.overridden_by(&mut options.uninterpreted_option)?,
            None => features,
        };
        let is_single = field.label() != Label::Repeated && field.oneof_index.is_none();
        // In proto3, an optional field is the only member of a oneof.
        if is_single && own_features.tracks_presence {
            field.proto3_optional = Some(true);
            field.oneof_index = Some(message.oneof_decl.len() as i32);
            message.oneof_decl.push(OneofDescriptorProto {
                name: Some(format!("_{}", field.name())),
                options: None,
            });
        }
    }
    for nested in &mut message.nested_type {
        convert_message(nested, features)?;
    }
    convert_enums(&mut message.enum_type, features)
}

/// Drops the features of `enums`, which make no difference to a reader.
fn convert_enums(
    enums: &mut [EnumDescriptorProto],
    features: Features,
) -> Result<(), protox::Error> {
    for options in enums.iter_mut().filter_map(|each| each.options.as_mut()) {
        features.overridden_by(&mut options.uninterpreted_option)?;
    }
    Ok(())
}
