// Node has two ways to read what a client sent, and each has a fault:
// - From Node 24, `getPeerCertificate` ends the process on a curve that NIST did not name, such as Brainpool's.
// - `getPeerX509Certificate` takes the intermediates from the connection, and never frees them.
import type { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, TLSSocket } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { sha256 } from '#core';
import { onRefusal } from '#platform';
import { constructed, Der } from '#x509';

/** The client's certificates as DER, leaf first. Empty when it sent none. */
export type Chain = readonly Buffer[];

export type ChainSocket = Partial<Pick<TLSSocket, 'getPeerCertificate' | 'getPeerX509Certificate'>>;

const DESCRIBING_IS_SAFE = Number.parseInt(process.versions.node) <= 22;
/** The field `peer` of OpenSSL's SSL_SESSION_ASN1. */
const SESSION_PEER = constructed(3);
const MAX_KNOWN_BYTES = 16 * 1024 * 1024;

const knownChains = new LRUCache<string, Chain>({ maxSize: MAX_KNOWN_BYTES, sizeCalculation: sizeOf });

/** Call it once for a connection. Plain sockets have neither method, and gRPC's stand-in has only the first. */
export function sentChain(socket: ChainSocket): Chain {
  return DESCRIBING_IS_SAFE || !socket.getPeerX509Certificate
    ? describedChain(socket)
    : knownOrTakenChain(socket as TLSSocket);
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
 * before. They are only hints, and are read again after a refusal, or when OpenSSL sees another kind of chain.
 */
export function knownOrTakenChain(socket: TLSSocket): Chain {
  const leaf = sessionLeaf(socket);
  if (!leaf) return takenChain(socket);
  const key = `${sha256(leaf)} ${String(socket.authorizationError)}`;
  const chain = knownChains.get(key) ?? takenChain(socket);
  if (chain.length > 1) knownChains.set(key, chain);
  onRefusal(socket, () => knownChains.delete(key));
  return chain;
}

/** The session has the leaf alone, and reading it there has neither fault. */
function sessionLeaf(socket: TLSSocket): Buffer | undefined {
  const session = socket.getSession();
  const fields = session ? Der.parse(session).items() : [];
  return fields.find(({ tag }) => tag === SESSION_PEER)?.content;
}

/** The leaf and each issuer in turn. Whatever else was sent is left out, as `getPeerCertificate` does. */
function takenChain(socket: TLSSocket): Chain {
  const leaf = socket.getPeerX509Certificate();
  if (!leaf) return [];
  const others: X509Certificate[] = [];
  for (let next = leaf.issuerCertificate; next; next = next.issuerCertificate) others.push(next);

  const chain = new Set([leaf]);
  for (const child of chain) {
    const issuer = others.find((other) => !chain.has(other) && child.checkIssued(other));
    if (issuer) chain.add(issuer);
  }
  return [...chain].map(({ raw }) => raw);
}
