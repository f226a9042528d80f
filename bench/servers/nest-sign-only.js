// The least that a lone request for a JWT can cost in Nest: one fixed client, no registry, no limits and no records.
import { randomUUID, sign } from 'node:crypto';
import { Get, HttpCode, Post, UnauthorizedException } from '@nestjs/common';
import { derToJose } from 'ecdsa-sig-formatter';
import { oncePerConnection, options, thumbprintOf } from './common.js';
import { listenOnFastify, moduleOf } from './nest-app.js';
import { newKeyPair } from '../../test/support/key-pair.js';

const { privateKey, publicKey } = newKeyPair();
const encode = (part) => Buffer.from(JSON.stringify(part)).toString('base64url');
const header = encode({ typ: 'at+jwt', alg: 'ES256' });
const iss = `https://localhost:${options.port}`;
const isBilling = oncePerConnection(
  (socket) => socket.authorized && socket.getPeerX509Certificate().subject === 'CN=billing',
);

class Routes {
  token(request) {
    if (!isBilling(request)) throw new UnauthorizedException();
    const { client_id: id, scope } = request.body;
    const iat = Math.floor(Date.now() / 1000);
    const cnf = { 'x5t#S256': thumbprintOf(request) };
    const jti = randomUUID();
    const claims = { iss, sub: id, client_id: id, aud: 'api1', scope, iat, exp: iat + 600, jti, cnf };
    const input = `${header}.${encode(claims)}`;
    const token = `${input}.${derToJose(sign('sha256', Buffer.from(input), privateKey), 'ES256')}`;
    return { access_token: token, token_type: 'Bearer', expires_in: 600, scope };
  }

  keys() {
    return { keys: [publicKey.export({ format: 'jwk' })] };
  }
}

await listenOnFastify(moduleOf(Routes, { token: [Post('token'), HttpCode(200)], keys: [Get('jwks')] }));
