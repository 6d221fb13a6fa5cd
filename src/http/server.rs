//! The HTTP server: puts the routes together, and serves them.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use actix_http::HttpService;
use actix_http::error::DispatchError;
use actix_service::{ServiceFactoryExt, fn_service, map_config};
use actix_web::dev::{AppConfig, ServerHandle};
use actix_web::rt::net::TcpStream;
use actix_web::{HttpResponse, HttpServer, rt, web};
use ipnet::IpNet;
use tracing_actix_web::TracingLogger;

use super::events::{self, Hub};
use super::framework::connection::{Connection, FREE_REPLY_BYTES};
use super::framework::gateway::{self, Gateway};
use super::framework::routes::{Route, Routes};
use super::framework::state::State;
use super::{backend, frontend, graphql, pages, public};
use super::{discovery, oauth, revocations};
use crate::domain::{Error, Result};
use crate::services::App;
use crate::services::admin::monitoring;

/// A peer that takes nothing of a reply for this long loses its connection.
#[cfg(target_os = "linux")]
const LONGEST_UNREAD: Duration = Duration::from_secs(30);
/// The kernel would otherwise take megabytes of a reply that nobody reads, where no budget counts them.
#[cfg(target_os = "linux")]
const MOST_UNSENT_BYTES: u32 = 32 * 1024;

pub struct Options {
    pub listener: TcpListener,
    pub metrics_listener: Option<TcpListener>,
    pub workers: usize,
    pub trusted_proxies: Vec<IpNet>,
}

/// Every route, in the order in which they are tried.
fn routes(hub: &Arc<Hub>) -> Routes {
    let mut routes = Routes::default();
    frontend::routes(&mut routes);
    oauth::routes(&mut routes);
    public::routes(&mut routes);
    discovery::routes(&mut routes);
    revocations::routes(&mut routes);
    backend::routes(&mut routes);
    graphql::routes(&mut routes);
    events::routes(&mut routes, hub.clone());
    public::openapi_route(&mut routes);
    pages::routes(&mut routes);
    routes
}

/// What `keywheel routes` says of a route.
#[derive(serde::Serialize)]
pub struct RouteSummary {
    pub method: String,
    pub path: String,
    pub body_limit: usize,
}

pub fn route_summaries() -> Vec<RouteSummary> {
    let summary = |route: &Route| RouteSummary {
        method: route.method.to_string(),
        path: route.path.clone(),
        body_limit: route.body_limit,
    };
    routes(&Arc::new(Hub::new(0))).iter().map(summary).collect()
}

/// A running server. Dropping it lets requests in flight finish.
pub struct Server {
    hub: Arc<Hub>,
    handles: Vec<ServerHandle>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    pub fn start(app: Arc<App>, options: Options) -> Result<Self> {
        let hub = Arc::new(Hub::new(app.capacity.sockets));
        let state = Arc::new(State::new(
            app.clone(),
            options.trusted_proxies.clone(),
            options.workers,
        ));
        let gateway = Gateway {
            state,
            routes: routes(&hub),
        };
        let watching = events::watch_sessions(hub.clone(), app);

        let (started, handles) = mpsc::channel();
        let thread = thread::spawn(move || {
            rt::System::new().block_on(async {
                rt::spawn(watching);
                run(gateway, options, &started).await;
            });
        });

        let handles = handles.recv().map_err(Error::fault)??;
        Ok(Self {
            hub,
            handles,
            thread: Some(thread),
        })
    }
}

/// Tells `started` whether the listeners are up, and then serves until they are stopped.
async fn run(
    gateway: Gateway,
    options: Options,
    started: &mpsc::Sender<Result<Vec<ServerHandle>>>,
) {
    let servers = match listen(gateway, options) {
        Ok(servers) => servers,
        Err(error) => {
            started.send(Err(Error::fault(error))).ok();
            return;
        }
    };

    let handles = servers.iter().map(|server| server.handle()).collect();
    started.send(Ok(handles)).ok();

    let tasks: Vec<_> = servers.into_iter().map(rt::spawn).collect();
    for task in tasks {
        if let Ok(Err(error)) = task.await {
            tracing::error!(%error, "the HTTP server stopped");
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.hub.close();

        // The command is sent by the call; the thread ends when it has been carried out.
        for handle in &self.handles {
            drop(handle.stop(true));
        }

        self.thread.take().map(JoinHandle::join);
    }
}

fn listen(gateway: Gateway, options: Options) -> io::Result<Vec<actix_web::dev::Server>> {
    let app = gateway.state.app.clone();

    let mut servers = vec![serve_routes(gateway, options.listener, options.workers)?];
    if let Some(listener) = options.metrics_listener {
        servers.push(serve_metrics(app, listener)?);
    }
    Ok(servers)
}

/// This is what actix-web's `HttpServer` sets up, except that each socket is wrapped in a [`Connection`].
fn serve_routes(
    gateway: Gateway,
    listener: TcpListener,
    workers: usize,
) -> io::Result<actix_web::dev::Server> {
    #[cfg(target_os = "linux")]
    if let Err(error) = limit_unread_replies(&listener) {
        tracing::debug!(%error, "a peer that stops reading keeps its connection");
    }

    let server = actix_web::dev::Server::build()
        .workers(workers)
        .worker_max_blocking_threads(512)
        .max_concurrent_connections(gateway.state.app.capacity.connections / workers)
        .shutdown_timeout(10)
        .disable_signals();
    let stopping = server.graceful_shutdown_signal();
    let gateway = web::Data::new(gateway);

    let for_each_worker = move || {
        let app = actix_web::App::new()
            .app_data(gateway.clone())
            .default_service(web::to(gateway::answer))
            .wrap(TracingLogger::<gateway::RootSpan>::new());

        let stopping = stopping.clone();
        let http = HttpService::build()
            .client_request_timeout(Duration::from_secs(5))
            .client_disconnect_timeout(Duration::from_secs(1))
            // Longer than the minute between a tab's mints, and than a load balancer's idle timeout.
            .keep_alive(Duration::from_secs(75))
            .h1_write_buffer_size(FREE_REPLY_BYTES)
            .graceful_shutdown_signal(move || {
                let stopping = stopping.clone();
                async move { stopping.notified().await }
            })
            .on_connect_ext(|connection: &Connection, shared| {
                drop(shared.insert(connection.meter.clone()))
            })
            .h1(map_config(app, |()| AppConfig::default()));

        let state = gateway.state.clone();
        fn_service(move |stream| std::future::ready(accept(&state, stream))).and_then(http)
    };
    Ok(server.listen("routes", listener, for_each_worker)?.run())
}

/// Accepted sockets inherit these options.
#[cfg(target_os = "linux")]
fn limit_unread_replies(listener: &TcpListener) -> io::Result<()> {
    let socket = socket2::SockRef::from(listener);
    socket.set_tcp_user_timeout(Some(LONGEST_UNREAD))?;
    socket.set_tcp_notsent_lowat(MOST_UNSENT_BYTES)
}

/// An error hangs up.
fn accept(
    state: &Arc<State>,
    stream: TcpStream,
) -> Result<(Connection, Option<SocketAddr>), DispatchError> {
    stream.set_nodelay(true)?;
    let peer = stream.peer_addr()?;

    let connection =
        Connection::admit(state, stream, peer.ip().to_canonical()).map_err(io::Error::other)?;
    Ok((connection, Some(peer)))
}

fn serve_metrics(app: Arc<App>, listener: TcpListener) -> io::Result<actix_web::dev::Server> {
    let app = web::Data::from(app);
    let server = HttpServer::new(move || {
        actix_web::App::new()
            .app_data(app.clone())
            .route("/metrics", web::get().to(scrape))
    });

    let server = server
        .workers(1)
        .worker_max_blocking_threads(4)
        .shutdown_timeout(1)
        .disable_signals();
    Ok(server.listen(listener)?.run())
}

async fn scrape(app: web::Data<App>) -> HttpResponse {
    match web::block(move || monitoring::render(&app)).await {
        Ok(Ok(text)) => HttpResponse::Ok()
            .content_type("application/openmetrics-text; version=1.0.0; charset=utf-8")
            .body(text),
        _ => HttpResponse::ServiceUnavailable().finish(),
    }
}
