import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';

export const options = JSON.parse(process.argv[2]);

export const tlsOptions = {
  cert: readFileSync('server.pem'),
  key: readFileSync('server.key'),
  ca: readFileSync('ca.pem'),
  requestCert: true,
  rejectUnauthorized: false,
};

export const announce = () => console.log('The server is ready.');

export function listen(handler) {
  createServer(tlsOptions, handler).listen(options.port, '127.0.0.1', announce);
}

/** Spares a peer from reading the certificate on every request. */
export function oncePerConnection(read) {
  const known = new WeakMap();
  return ({ socket }) => known.get(socket) ?? known.set(socket, read(socket)).get(socket);
}

export const thumbprintOf = oncePerConnection((socket) => {
  const certificate = socket.getPeerX509Certificate();
  return certificate ? hash('sha256', certificate.raw, 'base64url') : null;
});
