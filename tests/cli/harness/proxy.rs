//! A proxy before a broker, for what the mock cannot do: a SASL login that can be cut, a batch that compaction has
//! emptied, and an outage for only some of the clients.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

/// A batch of one keyless record with this value is fetched as a batch of none.
pub const EMPTIED: &str = "compaction has removed this record";

const API_VERSIONS: i16 = 18;
const SASL_HANDSHAKE: i16 = 17;
const SASL_AUTHENTICATE: i16 = 36;

#[derive(Default)]
pub struct Proxy {
    pub address: String,
    /// The broker's port and the proxy's.
    ports: [u16; 2],
    clients: Mutex<Vec<TcpStream>>,
    is_cutting_logins: AtomicBool,
    is_cut_off: AtomicBool,
    pub cut_logins: AtomicUsize,
}

impl Proxy {
    pub fn before(broker: &str) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let ports = [
            broker.rsplit(':').next().unwrap().parse().unwrap(),
            address.port(),
        ];
        let proxy = Arc::new(Self {
            address: address.to_string(),
            ports,
            ..Self::default()
        });
        let shared = Arc::clone(&proxy);
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let proxy = Arc::clone(&shared);
                proxy
                    .clients
                    .lock()
                    .unwrap()
                    .push(client.try_clone().unwrap());
                std::thread::spawn(move || {
                    proxy
                        .serve(&client)
                        .or_else(|_| client.shutdown(Shutdown::Both))
                });
            }
        });
        proxy
    }

    /// Also ends every connection, so that each client has to log in again.
    pub fn cut_logins(&self, is_cutting: bool) {
        self.is_cutting_logins.store(is_cutting, Ordering::Relaxed);
        self.end_connections();
    }

    /// Begins or ends an outage, during which the proxy hangs up on every request.
    pub fn cut_off(&self, is_cut_off: bool) {
        self.is_cut_off.store(is_cut_off, Ordering::Relaxed);
        self.end_connections();
    }

    fn end_connections(&self) {
        for client in self.clients.lock().unwrap().drain(..) {
            client.shutdown(Shutdown::Both).ok();
        }
    }

    fn serve(&self, client: &TcpStream) -> io::Result<()> {
        let broker = TcpStream::connect(("127.0.0.1", self.ports[0]))?;
        loop {
            let request = read_frame(client)?;
            if self.is_cut_off.load(Ordering::Relaxed) {
                return Err(io::ErrorKind::ConnectionAborted.into());
            }
            let (api, id) = (i16::from_be_bytes([request[0], request[1]]), &request[4..8]);
            let response = match api {
                SASL_HANDSHAKE if self.is_cutting_logins.load(Ordering::Relaxed) => {
                    self.cut_logins.fetch_add(1, Ordering::Relaxed);
                    return Err(io::ErrorKind::ConnectionAborted.into());
                }
                // No error, and one mechanism; then no error, no message and no challenge. Both are version 0 or 1.
                SASL_HANDSHAKE => [id, b"\0\0\0\0\0\x01\0\x05PLAIN"].concat(),
                SASL_AUTHENTICATE => [id, b"\0\0\xff\xff\0\0\0\0"].concat(),
                _ => {
                    write_frame(&broker, &request)?;
                    self.rewritten(api, request[3], read_frame(&broker)?)
                }
            };
            write_frame(client, &response)?;
        }
    }

    fn rewritten(&self, api: i16, version: u8, mut response: Vec<u8>) -> Vec<u8> {
        let find =
            |bytes: &[u8], part: &[u8]| bytes.windows(part.len()).position(|window| window == part);
        let [broker, own] = self
            .ports
            .map(|port| [&b"127.0.0.1\0\0"[..], &port.to_be_bytes()].concat());
        while let Some(at) = find(&response, &broker) {
            response[at..][..own.len()].copy_from_slice(&own);
        }
        if api == API_VERSIONS && response[4..6] == [0, 0] {
            // The count of entries is one byte from version 3 on, where each also ends in a byte of tags.
            let (count, tags) = if version >= 3 { (6, 1) } else { (9, 0) };
            response[count] += 2;
            let entry = |api: i16, newest| {
                [0, api as u8, 0, 0, 0, newest, 0]
                    .into_iter()
                    .take(6 + tags)
            };
            response.splice(
                count + 1..count + 1,
                entry(SASL_HANDSHAKE, 1).chain(entry(SASL_AUTHENTICATE, 0)),
            );
        }
        if let Some(value) = find(&response, EMPTIED.as_bytes()) {
            // A batch's header has 61 bytes, and this record 6 before its value. Its bytes stay, as the start of a
            // batch that was cut off, which a client ignores.
            let batch = &mut response[value - 67..];
            batch[8..12].copy_from_slice(&49_i32.to_be_bytes());
            batch[57..61].fill(0);
            batch[61..78].copy_from_slice(b"\0\0\0\0\0\0\xff\xff\0\0\xff\xff\0\0\0\0\x02");
        }
        response
    }
}

fn read_frame(mut stream: &TcpStream) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    stream.read_exact(&mut length)?;
    let mut frame = vec![0; u32::from_be_bytes(length) as usize];
    stream.read_exact(&mut frame).map(|()| frame)
}

fn write_frame(mut stream: &TcpStream, frame: &[u8]) -> io::Result<()> {
    stream.write_all(&[&(frame.len() as u32).to_be_bytes(), frame].concat())
}
