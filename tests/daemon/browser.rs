//! Chromium on a phone's screen, driven through ChromeDriver.

use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use tierlock_tests::*;

pub struct Browser {
    session: String,
    _driver: Background,
}

impl Browser {
    /// It can reach `site` and nothing else.
    pub fn new(site: &Site, has_javascript: bool, language: &str) -> Browser {
        let driver = Background::start(Command::new("chromedriver").arg("--port=0"));
        driver.wait_for("started successfully on port");
        let port: String = driver
            .output()
            .rsplit("on port ")
            .next()
            .unwrap()
            .chars()
            .take_while(char::is_ascii_digit)
            .collect();
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --no-proxy-server --disable-sync \
                     --disable-background-networking --disable-component-update";
        let mut args: Vec<String> = flags.split_whitespace().map(String::from).collect();
        args.push(format!("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {}", site.address));
        args.extend(nix::unistd::geteuid().is_root().then(|| "--no-sandbox".into()));
        let options = json!({
            "args": args,
            "mobileEmulation": { "deviceMetrics": { "width": 320, "height": 720, "pixelRatio": 2, "touch": false } },
            "prefs": { "intl.accept_languages": language, "profile.managed_default_content_settings.javascript": if has_javascript { 1 } else { 2 } },
        });
        let mut browser =
            Browser { session: format!("http://127.0.0.1:{port}/session"), _driver: driver };
        let capabilities =
            json!({ "goog:chromeOptions": options, "goog:loggingPrefs": { "browser": "ALL" } });
        let started = browser.post("", json!({ "capabilities": { "alwaysMatch": capabilities } }));
        browser.session += &format!("/{}", started["sessionId"].as_str().unwrap());
        browser
    }

    fn post(&self, path: &str, body: Value) -> Value {
        let reply = web()
            .post(format!("{}{path}", self.session))
            .send(body.to_string())
            .unwrap()
            .body_mut()
            .read_to_string()
            .unwrap();
        let reply: Value = serde_json::from_str(&reply).unwrap();
        assert!(reply["value"]["error"].is_null(), "{path}: {}", reply["value"]["message"]);
        reply["value"].clone()
    }

    pub fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url }));
    }

    /// The driver's scripts run even where the page's may not.
    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] }))
    }

    pub fn text(&self, selector: &str) -> String {
        self.evaluate(&format!("document.querySelector({selector:?})?.innerText"))
            .as_str()
            .unwrap_or_default()
            .into()
    }

    fn element(&self, selector: &str) -> String {
        let found = self.post("/element", json!({ "using": "css selector", "value": selector }));
        format!(
            "/element/{}",
            found.as_object().unwrap().values().next().unwrap().as_str().unwrap()
        )
    }

    /// Types into an element. A newline submits its form, or presses it.
    pub fn submit(&self, selector: &str, keys: &str) {
        self.evaluate("document.body.dataset.old = 1");
        self.post(
            &format!("{}/value", self.element(selector)),
            json!({ "text": format!("{keys}\n") }),
        );
        eventually("the next page", || {
            (self.evaluate("document.readyState == 'complete' && !document.body.dataset.old")
                == true)
                .then_some(())
        });
    }

    pub fn set_dark(&self, is_dark: bool) {
        let features = json!([{ "name": "prefers-color-scheme", "value": if is_dark { "dark" } else { "light" } }]);
        self.post(
            "/goog/cdp/execute",
            json!({ "cmd": "Emulation.setEmulatedMedia", "params": { "features": features } }),
        );
    }

    /// What axe-core finds against WCAG 2.1 AA and its own best practice.
    pub fn violations(&self) -> Value {
        let axe = read("target/node/test/node_modules/axe-core/axe.min.js");
        let run = "axe.run({ runOnly: ['wcag2a', 'wcag2aa', 'wcag21a', 'wcag21aa', 'best-practice'] })
                   .then(found => arguments[0](found.passes.length > 10 ? found.violations.map(it => it.id + it.nodes[0].html) : 'it did not run'))";
        self.post("/execute/async", json!({ "script": format!("{axe};\n{run}"), "args": [] }))
    }

    pub fn console(&self) -> String {
        self.post("/se/log", json!({ "type": "browser" })).to_string()
    }

    /// Into `target/screenshots`, for a person to look at.
    pub fn screenshot(&self, name: &str) {
        let shot = self
            .post("/goog/cdp/execute", json!({ "cmd": "Page.captureScreenshot", "params": {} }));
        let dir = project().join("target/screenshots");
        std::fs::create_dir_all(&dir).unwrap();
        std::fs::write(
            dir.join(format!("{name}.png")),
            BASE64_STANDARD.decode(shot["data"].as_str().unwrap()).unwrap(),
        )
        .unwrap();
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = web().delete(&self.session).call();
    }
}
