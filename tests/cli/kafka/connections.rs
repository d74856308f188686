//! Logins, and the group protocols.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::atomic::Ordering;

use crate::harness::{Broker, Proxy, Service, eventually};
use crate::support::{mirw, run};

#[test]
fn a_login_that_is_cut_off_is_tried_again_at_the_start_and_later() {
    let mut broker = Broker::mock();
    let proxy = Proxy::before(&broker.address);
    let cut_some = |service: &Service| {
        let before = proxy.cut_logins.load(Ordering::Relaxed);
        service.await_that(|it| {
            it.log().contains("SASL") && proxy.cut_logins.load(Ordering::Relaxed) > before + 3
        });
        proxy.cut_logins(false);
    };
    proxy.cut_logins(true);
    let service = Service::start(&format!(
        "--brokers {} -X security.protocol=sasl_plaintext -X sasl.mechanism=PLAIN -X sasl.username=ana -X sasl.password=dummy",
        proxy.address
    ));
    cut_some(&service);
    broker.settle(&[&service]);
    proxy.cut_logins(true);
    service.await_that(|service| service.metric("mirw_broker_up") == 0.0);
    cut_some(&service);
    broker.settle(&[&service]);
}

#[test]
fn a_broker_that_hangs_up_gets_a_hint_about_the_security_protocol() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        listener
            .incoming()
            .flatten()
            .for_each(|mut client| _ = client.read(&mut [0; 999]))
    });
    run(
        &mut mirw(&format!(
            "serve --listen off --startup-timeout 1s --brokers {address}"
        )),
        "",
    )
    .failed(1, &["hint:", "-X security.protocol"]);
}

/// A started broker would have to be Kafka 4.
#[test]
fn the_consumer_group_protocol_works() {
    let mut broker = Broker::mock();
    broker.feed("a hub\nb hub\n");
    let service = broker.serve("-X group.protocol=consumer");
    service.await_settled_with("a");
    broker.assert_exact("");
    assert!(!service.log().contains("has not handed out"));
}

#[test]
#[ignore = "needs libcurl's headers when mirw is built"]
fn an_oidc_login_asks_the_token_endpoint_and_shows_no_secret() {
    let (broker, endpoint) = (Broker::mock(), TcpListener::bind("127.0.0.1:0").unwrap());
    endpoint.set_nonblocking(true).unwrap();
    let service = Service::start(&format!(
        "--brokers {} -X security.protocol=sasl_plaintext -X sasl.mechanism=OAUTHBEARER -X sasl.oauthbearer.method=oidc \
         -X sasl.oauthbearer.client.id=mirw -X sasl.oauthbearer.client.secret=hunter2 --startup-timeout 2s \
         -X sasl.oauthbearer.token.endpoint.url=http://{}/token",
        broker.address,
        endpoint.local_addr().unwrap()
    ));
    let (mut client, _) = eventually(|| service.log(), || endpoint.accept().ok());
    let head = Vec::from_iter(
        BufReader::new(&client)
            .lines()
            .map(Result::unwrap)
            .take_while(|line| !line.is_empty()),
    );
    // The client's id and secret, in base 64.
    assert!(
        head.contains(&"Authorization: Basic bWlydzpodW50ZXIy".to_owned()),
        "{head:?}"
    );
    client
        .write_all(b"HTTP/1.1 401 Unauthorized\r\nContent-Length: 0\r\n\r\n")
        .unwrap();
    let run = service.exit();
    assert!(!run.stderr.contains("hunter2"));
    run.failed(1, &["token"]);
}

#[test]
fn under_the_consumer_group_protocol_a_spare_replica_stands_by_and_takes_over() {
    let mut broker = Broker::mock();
    broker.output = "one-partition".to_owned();
    broker.faults().create_topic(&broker.output, 1, 1).unwrap();
    broker.feed("a hub\nb hub\n");
    let owner = broker.serve("-X group.protocol=consumer");
    owner.await_settled_with("a");
    let spare = broker.serve("-X group.protocol=consumer");
    spare.await_settled_with("a");
    let shares = [&owner, &spare].map(|replica| replica.metric("mirw_owned_partitions"));
    assert_eq!(shares, [1.0, 0.0]);

    owner.stop();
    spare.await_that(|spare| spare.metric("mirw_owned_partitions") == 1.0);
    assert!(!spare.log().contains("has not handed out"));
}
