//! The unlock page in each of its states. It is one response, and loads nothing.

use base64::prelude::{BASE64_STANDARD, Engine as _};
use hyper::StatusCode;
use hyper::header::HeaderValue;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use sha2::{Digest, Sha256};
use tierlock_admin::calls::Lifted;
use tierlock_config::Language;
use tierlock_policy::{Span, Time};

use crate::relay::http::{Response, respond};

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("countdown.js");

pub enum Page {
    Locked(Form),
    Unlocked(Lifted),
    /// Expired, spent or invented: nobody can tell which.
    Invalid,
    TooManyRequests,
    Unavailable,
}

pub struct Form {
    pub user: String,
    pub until: Time,
    pub left: Span,
    pub still_open: Option<String>,
    pub phone_ending: String,
    pub has_code: bool,
    pub remark: Option<Remark>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Remark {
    Sent,
    NotSent,
    TooSoon,
    NoMoreSends,
    WrongCode { left: u32 },
    MalformedCode,
    CodeExpired,
}

impl Page {
    pub fn render(&self, language: Language, host: &str) -> Response {
        let (status, title, content) = self.content(language, host);
        let (other, other_name) = language.pick(("fr", "Français"), ("en", "English"));
        let document = html! {
            (DOCTYPE)
            html lang=(language.pick("en", "fr")) {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (title) " · tierlock" }
                    style { (PreEscaped(STYLE)) }
                }
                body {
                    main { h1 { (title) } (content) }
                    // The link is spent, so in another language this page would say so instead.
                    @if !matches!(self, Page::Unlocked(_)) {
                        footer { a href={ "?lang=" (other) } lang=(other) hreflang=(other) { (other_name) } }
                    }
                }
            }
        };
        with_safeguards(respond(status, "text/html; charset=utf-8", document.into_string()))
    }

    fn content(&self, language: Language, host: &str) -> (StatusCode, &'static str, Markup) {
        let say = |english, french| language.pick(english, french);
        let alert = |text| html! { p role="alert" { (text) } };
        match self {
            Page::Locked(form) => (
                StatusCode::OK,
                say("Your account is locked", "Votre compte est verrouillé"),
                form.render(language, host),
            ),
            Page::Unlocked(Lifted { is_still_locked: true, .. }) => (
                StatusCode::OK,
                say("This lock is lifted", "Ce verrouillage est levé"),
                alert(say(
                    "Your account has another lock. If you still cannot log in, ask your administrator.",
                    "Votre compte a un autre verrouillage. Si la connexion échoue encore, contactez votre administrateur.",
                )),
            ),
            Page::Unlocked(Lifted { must_change_password, .. }) => {
                let advice = match must_change_password {
                    true => say(
                        "At your next login you will have to change your password.",
                        "À votre prochaine connexion, vous devrez changer votre mot de passe.",
                    ),
                    false => say(
                        "Please change your password: log in, and run passwd.",
                        "Changez votre mot de passe : connectez-vous, puis lancez passwd.",
                    ),
                };
                let content = html! {
                    p role="status" { (say("You can log in again.", "Vous pouvez de nouveau vous connecter.")) }
                    p { (say("Someone may have been guessing your password. ", "Quelqu'un a peut-être cherché à deviner votre mot de passe. ")) (advice) }
                };
                (
                    StatusCode::OK,
                    say("Your account is unlocked", "Votre compte est déverrouillé"),
                    content,
                )
            }
            Page::Invalid => (
                StatusCode::NOT_FOUND,
                say("This link does not work", "Ce lien ne fonctionne pas"),
                alert(say(
                    "It has expired, has been used, or was given too many wrong codes. If your account is still locked, ask your administrator.",
                    "Il a expiré, a déjà servi ou a reçu trop de codes erronés. Si votre compte est encore verrouillé, contactez votre administrateur.",
                )),
            ),
            Page::TooManyRequests => (
                StatusCode::TOO_MANY_REQUESTS,
                say("Too many requests", "Trop de requêtes"),
                alert(say(
                    "Wait a minute, then try again.",
                    "Patientez une minute, puis réessayez.",
                )),
            ),
            Page::Unavailable => (
                StatusCode::SERVICE_UNAVAILABLE,
                say("Unlocking is unavailable", "Le déverrouillage est indisponible"),
                alert(say(
                    "Try again in a few minutes, or ask your administrator.",
                    "Réessayez dans quelques minutes, ou contactez votre administrateur.",
                )),
            ),
        }
    }
}

impl Form {
    fn render(&self, language: Language, host: &str) -> Markup {
        let say = |english, french| language.pick(english, french);
        let about_the_code = self.remark.filter(|it| {
            matches!(it, Remark::WrongCode { .. } | Remark::MalformedCode | Remark::CodeExpired)
        });
        let about_sending =
            self.remark.filter(|it| about_the_code.is_none() && *it != Remark::Sent);
        let until = self.until.to_second();
        html! {
            dl {
                dt { (say("Account", "Compte")) } dd { (self.user) }
                dt { (say("Host", "Machine")) } dd { (host) }
                dt { (say("Until", "Jusqu'au")) } dd { time datetime=(until) { (until[..16].replace('T', " ")) " UTC" } }
                dt { (say("Time left", "Encore")) }
                dd { span #left role="timer" data-seconds=(self.left.ceil(Span::SECOND)) { (language.duration(self.left)) } }
            }
            @if let Some(still_open) = &self.still_open { p { (still_open) } }
            p #phone {
                (say("To unlock it now, use a code sent by SMS to your phone number ending in ", "Pour le déverrouiller, utilisez un code envoyé par SMS à votre numéro qui finit par "))
                (self.phone_ending) "."
            }
            @if self.remark == Some(Remark::Sent) { p role="status" { (Remark::Sent.text(language)) } }
            @if self.has_code {
                form method="post" novalidate {
                    label for="code" { (say("Six-digit code", "Code à six chiffres")) }
                    @if let Some(remark) = about_the_code { p #code-error role="alert" { (remark.text(language)) } }
                    input #code name="code" inputmode="numeric" autocomplete="one-time-code" required autofocus
                        aria-invalid=[about_the_code.map(|_| "true")]
                        aria-describedby=(if about_the_code.is_some() { "code-error" } else { "phone" });
                    button #unlock name="action" value="unlock" { (say("Unlock", "Déverrouiller")) }
                }
            }
            form method="post" {
                @if let Some(remark) = about_sending { p #send-error role="alert" { (remark.text(language)) } }
                button #send.lesser[self.has_code] name="action" value="send" aria-describedby=[about_sending.map(|_| "send-error")] {
                    @if self.has_code { (say("Send a new code", "Envoyer un nouveau code")) } @else { (say("Send me a code", "M'envoyer un code")) }
                }
            }
            script { (PreEscaped(SCRIPT)) }
        }
    }
}

impl Remark {
    fn text(self, language: Language) -> String {
        let (english, french) = match self {
            Remark::Sent => (
                "The code is on its way, and is valid for 10 minutes.",
                "Le code est envoyé. Il est valable 10 minutes.",
            ),
            Remark::NotSent => (
                "The code could not be sent. Try again in a minute.",
                "Le code n'a pas pu être envoyé. Réessayez dans une minute.",
            ),
            Remark::TooSoon => (
                "Wait a minute before asking for another code.",
                "Patientez une minute avant de demander un autre code.",
            ),
            Remark::NoMoreSends => (
                "No more codes can be sent. Use the last one, or ask your administrator.",
                "Plus aucun code ne peut être envoyé. Utilisez le dernier, ou contactez votre administrateur.",
            ),
            Remark::WrongCode { left: 1 } => {
                ("That code is wrong. 1 try is left.", "Ce code est incorrect. Il reste 1 essai.")
            }
            Remark::WrongCode { left } => {
                return language.pick(
                    format!("That code is wrong. {left} tries are left."),
                    format!("Ce code est incorrect. Il reste {left} essais."),
                );
            }
            Remark::MalformedCode => {
                ("Enter the six digits from the SMS.", "Saisissez les six chiffres du SMS.")
            }
            Remark::CodeExpired => (
                "That code has expired. Ask for a new one.",
                "Ce code a expiré. Demandez-en un nouveau.",
            ),
        };
        language.pick(english, french).into()
    }
}

/// The address holds the token, so it must reach no cache and no other site.
fn with_safeguards(mut response: Response) -> Response {
    let [style, script] = [STYLE, SCRIPT].map(|text| BASE64_STANDARD.encode(Sha256::digest(text)));
    let policy = format!(
        "default-src 'none'; style-src 'sha256-{style}'; script-src 'sha256-{script}'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    );
    let headers = [
        ("content-security-policy", policy.as_str()),
        ("cache-control", "no-store"),
        ("referrer-policy", "no-referrer"),
        ("x-content-type-options", "nosniff"),
        ("x-robots-tag", "noindex"),
    ];
    for (name, value) in headers {
        if let Ok(value) = HeaderValue::from_str(value) {
            response.headers_mut().insert(name, value);
        }
    }
    response
}
