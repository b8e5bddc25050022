//! The `body` of an SMS gateway or a webhook, with each value escaped for its content type.

use serde_json::Value;

pub const JSON: &str = "application/json";

pub struct Template<'a> {
    body: &'a str,
    pub content_type: &'a str,
}

impl<'a> Template<'a> {
    /// Without a content type, it is JSON if it looks so, and else a form.
    pub fn new(body: &'a str, content_type: Option<&'a str>) -> Self {
        let looks_like_json = body.trim() == "{event}"
            || (body.trim_start().starts_with(['{', '[']) && body.contains('"'));
        let likely = if looks_like_json { JSON } else { "application/x-www-form-urlencoded" };
        Template { body, content_type: content_type.unwrap_or(likely) }
    }

    /// In one pass, so that nothing in a value is taken for a placeholder.
    pub fn fill(&self, values: &[(&str, Value)]) -> String {
        let (mut filled, mut rest) = (String::new(), self.body);
        while let Some((start, name, value)) = values
            .iter()
            .filter_map(|(name, value)| Some((rest.find(name)?, name, value)))
            .min_by_key(|(start, ..)| *start)
        {
            filled += &rest[..start];
            filled += &self.escape(value);
            rest = &rest[start + name.len()..];
        }
        filled + rest
    }

    /// In JSON, a text goes between the template's own quotes, and an object stands as it is.
    fn escape(&self, value: &Value) -> String {
        let json = value.to_string();
        let plain = value.as_str().unwrap_or(&json);
        match self.content_type {
            kind if kind.contains("json") && value.is_string() => json[1..json.len() - 1].into(),
            kind if kind.contains("urlencoded") => {
                url::form_urlencoded::byte_serialize(plain.as_bytes()).collect()
            }
            kind if kind.contains("xml") => maud::html!((plain)).into_string(),
            _ => plain.into(),
        }
    }
}
