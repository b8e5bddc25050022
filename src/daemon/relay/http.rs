//! A small HTTP server with a bound on everything: connections, time and size.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use http_body_util::{BodyExt, Limited};
use hyper::StatusCode;
use hyper::body::{Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::http::request::Parts;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use tierlock_policy::Source;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::AbortHandle;

use crate::mutex::locked;

const MOST_CONNECTIONS: usize = 256;
const MOST_PER_PEER: usize = 64;
const LONGEST_HEAD: usize = 16 << 10;
const LONGEST_BODY: usize = 1 << 10;

pub struct Request {
    pub peer: IpAddr,
    pub head: Parts,
    pub body: Bytes,
}

pub type Response = hyper::Response<String>;
type Handler = Arc<dyn Fn(Request) -> Response + Send + Sync>;

pub fn respond(status: StatusCode, content_type: &'static str, body: String) -> Response {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

/// Stops listening when it is dropped.
pub struct Server(AbortHandle);

impl Drop for Server {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Serves on a thread of its own. `handler` may block.
pub fn serve(
    listener: std::net::TcpListener,
    handler: impl Fn(Request) -> Response + Send + Sync + 'static,
) -> Result<Server> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(16)
        .build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
    let task = runtime.spawn(accept(listener, Arc::new(handler)));
    let server = Server(task.abort_handle());
    std::thread::spawn(move || runtime.block_on(task));
    Ok(server)
}

async fn accept(listener: TcpListener, handler: Handler) {
    let open: Arc<Mutex<HashMap<Source, usize>>> = Arc::default();
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let (source, mut counts) = (Source::of_address(peer.ip(), 64), locked(&open));
        counts.retain(|_, count| *count > 0);
        if counts.values().sum::<usize>() < MOST_CONNECTIONS
            && counts.get(&source).is_none_or(|it| *it < MOST_PER_PEER)
        {
            *counts.entry(source.clone()).or_default() += 1;
            let (open, handler) = (open.clone(), handler.clone());
            tokio::spawn(async move {
                let _ = tokio::time::timeout(
                    Duration::from_secs(30),
                    converse(stream, peer.ip().to_canonical(), handler),
                )
                .await;
                locked(&open).entry(source).and_modify(|count| *count -= 1);
            });
        }
    }
}

async fn converse(stream: TcpStream, peer: IpAddr, handler: Handler) -> hyper::Result<()> {
    let answer = |request: hyper::Request<Incoming>| {
        let (handler, (head, body)) = (handler.clone(), request.into_parts());
        async move {
            match Limited::new(body, LONGEST_BODY).collect().await {
                Ok(body) => {
                    tokio::task::spawn_blocking(move || {
                        handler(Request { peer, head, body: body.to_bytes() })
                    })
                    .await
                }
                Err(_) => Ok(respond(
                    StatusCode::PAYLOAD_TOO_LARGE,
                    "text/plain",
                    "The request is too large.\n".into(),
                )),
            }
        }
    };
    let mut server = http1::Builder::new();
    server
        .timer(TokioTimer::new())
        .header_read_timeout(Duration::from_secs(5))
        .max_buf_size(LONGEST_HEAD)
        .keep_alive(false);
    server.serve_connection(TokioIo::new(stream), hyper::service::service_fn(answer)).await
}
