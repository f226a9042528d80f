// Node 24 and later read a client's chain in another way than Node 20 and 22. CI runs this on 20 and 24.
import { once } from 'node:events';
import https from 'node:https';
import { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { CertificateGuard, CertificateModule } from 'keybound/certificate';
import {
  Consumer,
  ConsumerGuard,
  ConsumerRepository,
  ConsumersModule,
  MemoryConsumerRepository,
} from 'keybound/consumers';
import { CaCertificateRepository, Certificate, MemoryCaCertificateRepository } from 'keybound/x509';
import { knownOrTakenChain } from '../../libs/certificate/src/sent-chain.js';
import { newKeyPem } from '../support/key-pair.js';
import { DAY, encode, makeCa, makeClient, makeIntermediate, sequence, withKeyInfo } from '../support/pki.js';
import { ADAPTERS, call, callHttp2, connectHttp2, keepAliveAgent, resumingAgent } from './harness.js';
import { onStop, startApp, stopAll, tls } from './harness.js';

const root = makeCa('CN=Root');
const upper = makeIntermediate(root, 'CN=Upper');
const lower = makeIntermediate(upper, 'CN=Lower');
const sending = (client, ...cas) => ({ ...client, chain: [client, ...cas].map(({ cert }) => cert).join('') });
const onCurve = (namedCurve) =>
  makeIntermediate(root, 'CN=Issuing', { key: newKeyPem('ec', { namedCurve }) });

afterEach(stopAll);

@Controller()
class Routes {
  @Get() @UseGuards(CertificateGuard) guarded() {}
}

@Controller()
class ConsumerRoutes {
  @Get() @UseGuards(ConsumerGuard) name(@Consumer() { username }) {
    return username;
  }
}

const imports = [CertificateModule.forRoot({ trust: { ca: root.cert, revocation: 'skip' } })];
const SERVERS = [
  ['the listener', { tls }],
  ['Nest’s own server', { httpsOptions: { ...tls, requestCert: true, rejectUnauthorized: false } }],
];

describe.each(ADAPTERS)('on %s', (adapter) => {
  test.each(SERVERS)('%s outlives an intermediate with any key', async (_, server) => {
    const api = await startApp(adapter, { controllers: [Routes], imports }, server);
    expect((await api.call('/', { as: makeClient(onCurve('brainpoolP256r1')) })).status).toBe(200);
    expect((await api.call('/', { as: makeClient(onCurve('secp256k1')) })).status).toBe(401);
    expect(api.reason()).toBe('certificate_algorithm_weak');

    const [algorithm] = upper.certificate.fields.publicKeyInfo.items();
    for (const point of [Buffer.of(0), Buffer.alloc(0), Buffer.alloc(65, 4)]) {
      const keyInfo = sequence(algorithm.bytes, encode(0x03, Buffer.of(0), point));
      const as = sending(makeClient(upper), { cert: withKeyInfo(upper, keyInfo, root).pem });
      // Or the client's own OpenSSL would not send it.
      const answer = api.call('/', { as, ciphers: 'DEFAULT@SECLEVEL=0' });
      expect([401, 'ECONNRESET']).toContain(
        await answer.then(
          ({ status }) => status,
          ({ code }) => code,
        ),
      );
    }
    expect((await api.call('/', { as: makeClient(upper) })).status).toBe(200);
  });
});

describe('a client that changes its intermediates', () => {
  const statusOverHttp2 = async (api, as) => (await callHttp2(connectHttp2(api.port, as), '/')).status;
  const status = async (api, as, agent = false) => (await api.call('/', { as, agent })).status;

  test.each([status, statusOverHttp2])('is judged by what it sends now (%p)', async (send) => {
    const api = await startApp('fastify', { controllers: [Routes], imports });
    const client = makeClient(lower);
    expect(await send(api, sending(client, lower))).toBe(401);
    expect(await send(api, sending(client, lower, upper))).toBe(200);
    expect(await send(api, sending(client))).toBe(401);
  });

  test.each([keepAliveAgent, resumingAgent])('outlives the old ones, with a %p', async (makeAgent) => {
    const api = await startApp('fastify', { controllers: [Routes], imports });
    const old = makeIntermediate(root, 'CN=Upper', { key: upper.key, notAfter: Date.now() + DAY });
    const client = makeClient(upper);
    expect(await status(api, sending(client, old))).toBe(200);
    const agent = makeAgent();
    api.clock.set(Date.now() + 2 * DAY);
    for (let calls = 0; calls < 3; calls++) expect(await status(api, client, agent)).toBe(200);
  });

  test('is not held to a chain that was too long', async () => {
    const trust = { ca: root.cert, revocation: 'skip', maxChainLength: 3 };
    const api = await startApp('fastify', {
      controllers: [Routes],
      imports: [CertificateModule.forRoot({ trust })],
    });
    const client = makeClient(lower);
    const middle = makeIntermediate(upper, 'CN=Middle');
    const [far, near] = [middle, root].map((issuer) =>
      makeIntermediate(issuer, 'CN=Lower', { key: lower.key }),
    );
    expect(await status(api, sending(client, far, middle, upper))).toBe(401);
    expect(api.reason()).toBe('certificates_too_many');
    expect(await status(api, sending(client, near))).toBe(200);
  });

  test('stops being the anonymous consumer', async () => {
    const consumers = ['client', 'guest'].map((username) => ({
      id: username,
      username,
      groups: [],
      mappings: [],
    }));
    const providers = [
      { provide: ConsumerRepository, useValue: new MemoryConsumerRepository(consumers) },
      {
        provide: CaCertificateRepository,
        useValue: new MemoryCaCertificateRepository([{ id: 'root', certificate: root.certificate }]),
      },
    ];
    const api = await startApp('fastify', {
      controllers: [ConsumerRoutes],
      imports: [ConsumersModule.forRoot({ caCertificates: 'all', anonymous: 'guest', providers })],
    });
    const client = makeClient(lower);
    expect((await api.call('/', { as: sending(client, lower) })).body).toBe('guest');
    expect((await api.call('/', { as: client })).body).toBe('client');
  });
});

describe.each(['TLSv1.2', 'TLSv1.3'])('the way of Node 24, over %s', (maxVersion) => {
  let port, takings, reported;
  const namesIn = (chain) => chain.map((der) => Certificate.fromDer(der).subject.toString());

  beforeEach(async () => {
    [takings, reported] = [0, []];
    const options = { ...tls, requestCert: true, rejectUnauthorized: false };
    const server = https.createServer(options, ({ socket, url }, response) => {
      const take = socket.getPeerX509Certificate.bind(socket);
      socket.getPeerX509Certificate = () => (takings++, take());
      // A real one can end the handshake, by how its bytes arrive.
      if (url === '/bad-signature') socket.authorizationError = 'CERT_SIGNATURE_FAILURE';
      const chain = knownOrTakenChain(socket, (own) => reported.push(namesIn(own)));
      if (url === '/reread') chain.reread();
      response.end(JSON.stringify(namesIn(url === '/reread' ? chain.reread() : chain)));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onStop(() => server.close());
    ({ port } = server.address());
  });
  const seen = async (as, path = '/', agent = false) =>
    (await call(port, path, { as, maxVersion, agent })).body;

  test('gives the leaf and its issuers in order, and nothing else that was sent', async () => {
    const as = sending(makeClient(lower), upper, makeCa('CN=Other'), root, lower, upper);
    expect(await seen(as)).toEqual(['CN=client', 'CN=Lower', 'CN=Upper', 'CN=Root']);
    expect(await seen(makeClient(root))).toEqual(['CN=client']);
    expect(await seen(undefined)).toEqual([]);
  });

  test('goes on past a root to its cross-signed version', async () => {
    const crossed = makeIntermediate(makeCa('CN=Older Root'), 'CN=Root', { key: root.key });
    expect(await seen(sending(makeClient(root), root, crossed))).toEqual(['CN=client', 'CN=Root', 'CN=Root']);
  });

  test('takes the intermediates of each client once, and never gives it another’s leaf', async () => {
    const clients = ['CN=alice', 'CN=bob'].map((name) => [name, makeClient(upper, name)]);
    for (const [name, client] of [...clients, ...clients, ...clients]) {
      expect(await seen(client)).toEqual([name, 'CN=Upper']);
    }
    expect(takings).toBe(2);
  });

  test('takes a bundle of unrelated CAs once too', async () => {
    const as = sending(makeClient(root), makeCa('CN=Other'));
    expect([await seen(as), await seen(as), takings]).toEqual([['CN=client'], ['CN=client'], 1]);
  });

  test('takes a chain with a bad signature each time, which keeps its connection alive', async () => {
    const client = makeClient(upper);
    for (let calls = 0; calls < 2; calls++) await seen(client, '/bad-signature');
    expect(takings).toBe(2);
  });

  test('gives nothing for a connection that has closed', () => {
    expect(knownOrTakenChain(new TLSSocket(new Socket()).destroy())).toEqual([]);
  });

  test('rereads a connection once, and knows the new chain from then on', async () => {
    const client = makeClient(lower);
    const whole = ['CN=client', 'CN=Lower', 'CN=Upper'];
    await seen(sending(client, lower));
    expect(await seen(client, '/reread')).toEqual(whole);
    expect([await seen(client), reported, takings]).toEqual([whole, [whole], 2]);
  });

  test('lends none to a client that has stopped sending them, or to a resumed session', async () => {
    const [client, agent] = [makeClient(upper), resumingAgent()];
    expect(await seen(client, '/', agent)).toEqual(['CN=client', 'CN=Upper']);
    expect(await seen(client, '/', agent)).toEqual(['CN=client']);
    expect(await seen(sending(client))).toEqual(['CN=client']);
  });
});
