import { generationOf, Refusal, revokedClientHash, revokedTokenHash } from '#core';
import type { AccessTokenClaims, RevocationPage } from '#core';
import type { VerifiedToken } from '../token/verified-token.js';

interface CutOff {
  readonly generation: number;
  readonly exp: number;
}

/** An API's copy of the issuer's list. A page only ever adds to it, so none can bring a token back. */
export class RevokedTokens {
  /** To the time of expiry, in seconds. */
  private readonly tokens = new Map<string, number>();
  private readonly clients = new Map<string, CutOff>();

  add({ tokens, clients }: RevocationPage): void {
    for (const [hash, exp] of tokens) this.tokens.set(hash, Math.max(exp, this.tokens.get(hash) ?? exp));
    for (const [hash, generation, exp] of clients) {
      const held = this.clients.get(hash) ?? { generation, exp };
      this.clients.set(hash, {
        generation: Math.max(generation, held.generation),
        exp: Math.max(exp, held.exp),
      });
    }
  }

  dropExpiredBefore(seconds: number): void {
    for (const [hash, exp] of this.tokens) if (exp < seconds) this.tokens.delete(hash);
    for (const [hash, { exp }] of this.clients) if (exp < seconds) this.clients.delete(hash);
  }

  refusalOf(token: VerifiedToken): Refusal | undefined {
    const { claims } = token;
    if (this.listsToken(token)) return revoked('this token', claims);
    const cutOff = this.cutOffFor(token);
    // Written so that a generation that is not a number is refused.
    return !cutOff || generationOf(claims) >= cutOff.generation
      ? undefined
      : revoked('the client’s earlier tokens', claims);
  }

  private listsToken(token: VerifiedToken): boolean {
    const { jti } = token.claims;
    if (!jti || this.tokens.size === 0) return false;
    return this.tokens.has((token.hash ??= revokedTokenHash(jti)));
  }

  private cutOffFor(token: VerifiedToken): CutOff | undefined {
    const { client_id: clientId } = token.claims;
    if (!clientId || this.clients.size === 0) return undefined;
    return this.clients.get((token.clientHash ??= revokedClientHash(clientId)));
  }
}

function revoked(what: string, { client_id: clientId, jti }: AccessTokenClaims): Refusal {
  return new Refusal('token_revoked', { revoked: what, clientId, jti });
}
