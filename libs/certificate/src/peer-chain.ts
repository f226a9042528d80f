import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import type { Server, TLSSocket } from 'node:tls';
import { sha256 } from '#core';
import { sentChain, sizeOf, type Chain, type ChainSocket } from './sent-chain.js';

// A property, not a WeakMap: HTTP/2 shows the socket only through proxies, which pass properties on.
const CHAIN = Symbol('peer chain');
type PeerSocket = Socket & ChainSocket & { [CHAIN]?: Chain };

const MAX_KEPT_BYTES = 8 * 1024 * 1024;
const TICKET_KEYS_BYTES = 48;

/** The same array until it is reread. `socket.authorized` misleads, and is never trusted. */
export function peerChain(socket: PeerSocket): Chain {
  return (socket[CHAIN] ??= sentChain(socket, (own) => (socket[CHAIN] = own)));
}

/**
 * A resumed TLS session has the leaf and not the intermediates, so this keeps them from the full handshake.
 * A session must never outlive them: the ticket keys are this server's alone, and change when room runs out.
 */
export function keepChainsForResumption(server: Server, maxBytes: number = MAX_KEPT_BYTES): void {
  let current = new Map<string, Chain>();
  // For handshakes that were under way when the keys changed.
  let previous = current;
  let keptBytes = 0;
  const endSessions = (): void => server.setTicketKeys(randomBytes(TICKET_KEYS_BYTES));

  const keep = (socket: TLSSocket & PeerSocket, sent: Chain): void => {
    socket[CHAIN] = sent;
    if (!sent[0]) return;
    const leaf = sha256(sent[0]);
    const chain = (socket.isSessionReused() && (current.get(leaf) ?? previous.get(leaf))) || sent;
    socket[CHAIN] = chain;
    if (chain.length === 1) return;

    keptBytes += sizeOf(chain) - sizeOf(current.get(leaf) ?? []);
    if (keptBytes > maxBytes) {
      [previous, current, keptBytes] = [current, new Map<string, Chain>(), sizeOf(chain)];
      endSessions();
    }
    // A copy has no `reread`, which would hold on to the socket.
    current.set(leaf, [...chain]);
  };

  // node:cluster gives all workers the same keys as they start to listen.
  server.on('listening', endSessions);
  server.prependListener('secureConnection', (socket: TLSSocket & PeerSocket) => {
    const keepOwn = (sent: Chain): void => keep(socket, sent);
    keepOwn(sentChain(socket, keepOwn));
  });
}
