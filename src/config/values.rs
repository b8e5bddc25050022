//! Hands parsed TOML to serde.
//!
//! The toml crate can do this too, but its errors speak of Rust's types. These say what to write,
//! such as "a [section]" or "a word in quotes".

use std::fmt;

use serde::de::value::{MapDeserializer, SeqDeserializer, StrDeserializer};
use serde::de::{self, Deserializer, IntoDeserializer, Unexpected, Visitor};
use toml::Spanned;
use toml::de::{DeString, DeValue};

#[derive(Debug)]
pub(crate) struct Error {
    pub message: String,
    /// Of the innermost key or value that it is about.
    pub offset: Option<usize>,
}

impl de::Error for Error {
    #[cold]
    fn custom<T: fmt::Display>(message: T) -> Error {
        Error { message: message.to_string(), offset: None }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

fn at<T, Of>(place: &Spanned<Of>, result: Result<T, Error>) -> Result<T, Error> {
    result.map_err(|error| Error { offset: error.offset.or(Some(place.span().start)), ..error })
}

#[derive(Clone, Copy)]
pub(crate) struct Value<'a>(pub &'a Spanned<DeValue<'a>>);

struct Key<'a>(&'a Spanned<DeString<'a>>);

impl Value<'_> {
    #[cold]
    fn mismatch(self, expected: &dyn de::Expected) -> Error {
        let found = match self.0.get_ref() {
            DeValue::String(text) => Unexpected::Str(text),
            other => Unexpected::Other(other.type_str()),
        };
        Error { offset: Some(self.0.span().start), ..de::Error::invalid_type(found, expected) }
    }
}

impl<'de> Deserializer<'de> for Value<'de> {
    type Error = Error;

    /// Only single values come here: lists and sections say what they are.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let result = match self.0.get_ref() {
            DeValue::String(text) => visitor.visit_str(text),
            DeValue::Boolean(value) => visitor.visit_bool(*value),
            DeValue::Integer(number) => {
                match i64::from_str_radix(number.as_str(), number.radix()) {
                    Ok(number) => visitor.visit_i64(number),
                    Err(_) => Err(de::Error::custom("this number is too large")),
                }
            }
            _ => Err(self.mismatch(&visitor)),
        };
        at(self.0, result)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let DeValue::Array(values) = self.0.get_ref() else { return Err(self.mismatch(&visitor)) };
        at(self.0, visitor.visit_seq(SeqDeserializer::new(values.iter().map(Value))))
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let DeValue::Table(table) = self.0.get_ref() else {
            return Err(self.mismatch(&"a [section]"));
        };
        at(
            self.0,
            visitor.visit_map(MapDeserializer::new(
                table.iter().map(|(key, value)| (Key(key), Value(value))),
            )),
        )
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let DeValue::String(text) = self.0.get_ref() else {
            return Err(self.mismatch(&"a word in quotes"));
        };
        at(self.0, visitor.visit_enum(StrDeserializer::new(text)))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        newtype_struct tuple tuple_struct identifier ignored_any
    }
}

impl<'de> Deserializer<'de> for Key<'de> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        at(self.0, visitor.visit_str(self.0.get_ref()))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }
}

impl<'de> IntoDeserializer<'de, Error> for Value<'de> {
    type Deserializer = Self;
    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> IntoDeserializer<'de, Error> for Key<'de> {
    type Deserializer = Self;
    fn into_deserializer(self) -> Self {
        self
    }
}
