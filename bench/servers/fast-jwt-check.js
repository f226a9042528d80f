// A bound token's checks as a team that cares for speed would write them. They follow no revocation list.
import { createPublicKey } from 'node:crypto';
import { createVerifier } from 'fast-jwt';
import { options, thumbprintOf } from './common.js';

const verify = createVerifier({
  key: createPublicKey({ key: options.jwk, format: 'jwk' }).export({ type: 'spki', format: 'pem' }),
  algorithms: ['ES256'],
  checkTyp: 'at+jwt',
  allowedIss: options.issuer,
  allowedAud: 'api1',
  requiredClaims: ['iss', 'aud', 'exp'],
  cache: 10_000,
  // Its manual's advice for speed: the default hashes the token on every request.
  cacheKeyBuilder: (token) => token,
});

function claimsOf({ headers: { authorization = '' } }) {
  try {
    return authorization.startsWith('Bearer ') ? verify(authorization.slice(7)) : undefined;
  } catch {
    return undefined;
  }
}

/** The claims of a good token that is bound to the connection's certificate. */
export function boundClaims(request) {
  const claims = claimsOf(request);
  const thumbprint = thumbprintOf(request);
  return thumbprint && claims?.cnf?.['x5t#S256'] === thumbprint ? claims : undefined;
}

export const hasScope = (claims) => claims.scope?.split(' ').includes('api1');
