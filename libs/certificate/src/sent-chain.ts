// Node has two ways to read what a client sent, and each has a fault:
// - From Node 24, `getPeerCertificate` ends the process on a curve that NIST did not name, such as Brainpool's.
// - `getPeerX509Certificate` takes the intermediates from the connection, and never frees them.
import type { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, TLSSocket } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { sha256 } from '#core';
import { constructed, Der } from '#x509';

/** The client's certificates as DER, leaf first. Empty when it sent none. */
export interface Chain extends ReadonlyArray<Buffer> {
  /** Where the intermediates are from an earlier connection, gives what this one sent. */
  readonly reread?: () => Chain;
}

export type ChainSocket = Partial<Pick<TLSSocket, 'getPeerCertificate' | 'getPeerX509Certificate'>>;

const DESCRIBING_IS_SAFE = Number.parseInt(process.versions.node) <= 22;
/** The field `peer` of OpenSSL's SSL_SESSION_ASN1. */
const SESSION_PEER = constructed(3);
const MAX_KNOWN_BYTES = 16 * 1024 * 1024;

const knownChains = new LRUCache<string, Chain>({ maxSize: MAX_KNOWN_BYTES, sizeCalculation: sizeOf });

/** Call it once for a connection. Plain sockets have neither method, and gRPC's stand-in has only the first. */
export function sentChain(socket: ChainSocket, onReread: (chain: Chain) => void): Chain {
  return DESCRIBING_IS_SAFE || !socket.getPeerX509Certificate
    ? describedChain(socket)
    : knownOrTakenChain(socket as TLSSocket, onReread);
}

export function sizeOf(chain: Chain): number {
  return chain.reduce((bytes, der) => bytes + der.length, 0);
}

function describedChain(socket: ChainSocket): Chain {
  const chain = new Set<DetailedPeerCertificate>();
  // Node gives {} for no certificate, null once the socket has closed, and a root as its own issuer.
  let next: Partial<DetailedPeerCertificate> | null | undefined = socket.getPeerCertificate?.(true);
  while (next?.raw && !chain.has(next as DetailedPeerCertificate)) {
    chain.add(next as DetailedPeerCertificate);
    next = next.issuerCertificate;
  }
  return [...chain].map(({ raw }) => raw);
}

/**
 * So that a client costs memory once, and not at each handshake, it is taken to send the intermediates that it sent
 * before, unless OpenSSL saw another kind of chain. They are only hints, and are read again when they lead nowhere.
 */
export function knownOrTakenChain(socket: TLSSocket, onReread: (chain: Chain) => void): Chain {
  const leaf = sessionLeaf(socket);
  if (!leaf) return [];
  const finding = String(socket.authorizationError);
  const key = `${sha256(leaf)} ${finding}`;
  const known = knownChains.get(key);
  // A bad signature leaves an error in OpenSSL's queue, which ends the connection unless a reading clears it.
  if (!known || socket.isSessionReused() || finding === 'CERT_SIGNATURE_FAILURE')
    return takeChain(socket, key);

  let own: Chain | undefined;
  const reread = (): Chain => {
    if (!own) onReread((own = takeChain(socket, key)));
    return own;
  };
  return Object.assign([...known], { reread });
}

/** The session has the leaf alone, and reading it there has neither fault. */
function sessionLeaf(socket: TLSSocket): Buffer | undefined {
  const session = socket.getSession();
  const fields = session ? Der.parse(session).items() : [];
  return fields.find(({ tag }) => tag === SESSION_PEER)?.content;
}

/** The leaf and each issuer in turn. Whatever else was sent is left out, as `getPeerCertificate` does. */
function takeChain(socket: ChainSocket, key: string): Chain {
  const sent: X509Certificate[] = [];
  for (let next = socket.getPeerX509Certificate?.(); next; next = next.issuerCertificate) sent.push(next);

  const path = new Set(sent.slice(0, 1));
  for (const child of path) {
    const issuer = sent.find((other) => !path.has(other) && child.checkIssued(other));
    if (issuer) path.add(issuer);
  }
  const chain = [...path].map(({ raw }) => raw);
  if (sent.length > 1) knownChains.set(key, chain);
  return chain;
}
