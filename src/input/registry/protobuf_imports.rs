//! The Protobuf files that Confluent's Schema Registry has built in, and so does not list among a schema's references.
//!
//! A reader skips the fields that its schema lacks. So a message here has only the fields that could be an id, a time, a
//! weight or the subject of a filter.

/// The `.proto` source of the built-in import `name`, or `None` for any other file.
pub fn built_in_source(name: &str) -> Option<String> {
    let (folder, file) = name.rsplit_once('/')?;
    let definitions = match folder {
        "confluent" | "confluent/type" => confluent_definitions(name)?,
        "google/type" => google_definitions(file.strip_suffix(".proto")?)?,
        _ => return None,
    };
    let package = folder.replace('/', ".");
    Some(format!(
        r#"syntax = "proto3"; package {package}; {definitions}"#
    ))
}

fn confluent_definitions(name: &str) -> Option<&'static str> {
    Some(match name {
        "confluent/meta.proto" => {
            r#"import "google/protobuf/descriptor.proto";
            message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
            extend google.protobuf.FileOptions { Meta file_meta = 1088; }
            extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
            extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
            extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
            extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }"#
        }
        "confluent/type/decimal.proto" => {
            "message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }"
        }
        "confluent/type/variant.proto" => "message Variant {}",
        _ => return None,
    })
}

fn google_definitions(file: &str) -> Option<&'static str> {
    Some(match file {
        "calendar_period" => {
            "enum CalendarPeriod { CALENDAR_PERIOD_UNSPECIFIED = 0; DAY = 1; WEEK = 2; FORTNIGHT = 3; MONTH = 4;
            QUARTER = 5; HALF = 6; YEAR = 7; }"
        }
        "color" => "message Color {}",
        "date" => "message Date { int32 year = 1; int32 month = 2; int32 day = 3; }",
        "datetime" => {
            r#"import "google/protobuf/duration.proto";
            message TimeZone { string id = 1; }
            message DateTime { int32 year = 1; int32 month = 2; int32 day = 3; int32 hours = 4; int32 minutes = 5;
            int32 seconds = 6; int32 nanos = 7; google.protobuf.Duration utc_offset = 8; TimeZone time_zone = 9; }"#
        }
        "dayofweek" => {
            "enum DayOfWeek { DAY_OF_WEEK_UNSPECIFIED = 0; MONDAY = 1; TUESDAY = 2; WEDNESDAY = 3; THURSDAY = 4;
            FRIDAY = 5; SATURDAY = 6; SUNDAY = 7; }"
        }
        "decimal" => "message Decimal { string value = 1; }",
        "expr" => "message Expr {}",
        "fraction" => "message Fraction { int64 numerator = 1; int64 denominator = 2; }",
        "interval" => {
            r#"import "google/protobuf/timestamp.proto";
            message Interval { google.protobuf.Timestamp start_time = 1; google.protobuf.Timestamp end_time = 2; }"#
        }
        "latlng" => "message LatLng { double latitude = 1; double longitude = 2; }",
        "localized_text" => "message LocalizedText { string text = 1; string language_code = 2; }",
        "money" => "message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }",
        "month" => {
            "enum Month { MONTH_UNSPECIFIED = 0; JANUARY = 1; FEBRUARY = 2; MARCH = 3; APRIL = 4; MAY = 5; JUNE = 6;
            JULY = 7; AUGUST = 8; SEPTEMBER = 9; OCTOBER = 10; NOVEMBER = 11; DECEMBER = 12; }"
        }
        "phone_number" => "message PhoneNumber { string e164_number = 1; message ShortCode {} }",
        "postal_address" => {
            "message PostalAddress { string region_code = 2; string language_code = 3; string postal_code = 4;
            string administrative_area = 6; string locality = 7; }"
        }
        "quaternion" => "message Quaternion {}",
        "timeofday" => "message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }",
        _ => return None,
    })
}
