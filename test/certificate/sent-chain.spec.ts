// Node 24 and later read a client's chain in another way than Node 20 and 22. CI runs this on 20 and 24.
import { once } from 'node:events';
import https from 'node:https';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { CertificateGuard, CertificateModule } from 'keybound/certificate';
import { Refusal } from 'keybound/core';
import { Certificate } from 'keybound/x509';
import { Reporter } from '#platform';
import { knownOrTakenChain } from '../../libs/certificate/src/sent-chain.js';
import { newKeyPem } from '../support/key-pair.js';
import { encode, makeCa, makeClient, makeIntermediate, sequence, withKeyInfo } from '../support/pki.js';
import { ADAPTERS, call, callHttp2, connectHttp2, onStop, startApp, stopAll, tls } from './harness.js';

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
      expect((await api.call('/', { as, ciphers: 'DEFAULT@SECLEVEL=0' })).status).toBe(401);
    }
  });
});

test('a client that mends its chain is admitted at once, over HTTP/2 too', async () => {
  const api = await startApp('fastify', { controllers: [Routes], imports });
  const overHttp1 = (as) => api.call('/', { as });
  const overHttp2 = (as) => callHttp2(connectHttp2(api.port, as), '/');
  for (const send of [overHttp1, overHttp2]) {
    const client = makeClient(lower);
    expect((await send(sending(client, lower))).status).toBe(401);
    expect((await send(sending(client, lower, upper))).status).toBe(200);
    expect((await send(sending(client))).status).toBe(401);
  }
});

describe.each(['TLSv1.2', 'TLSv1.3'])('the way of Node 24, over %s', (maxVersion) => {
  let port, takings;
  const reporter = new Reporter('test');

  beforeEach(async () => {
    takings = 0;
    const options = { ...tls, requestCert: true, rejectUnauthorized: false };
    const server = https.createServer(options, (request, response) => {
      const { socket } = request;
      const take = socket.getPeerX509Certificate.bind(socket);
      socket.getPeerX509Certificate = () => (takings++, take());
      const names = knownOrTakenChain(socket).map((der) => Certificate.fromDer(der).subject.toString());
      if (request.url === '/refused') reporter.refused(new Refusal('certificate_untrusted'), request);
      response.end(JSON.stringify(names));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onStop(() => server.close());
    ({ port } = server.address());
  });
  const seen = async (as, path = '/') => (await call(port, path, { as, maxVersion })).body;

  test('gives the leaf and its issuers in order, and nothing else that was sent', async () => {
    const as = sending(makeClient(lower), upper, makeCa('CN=Other'), root, lower, upper);
    expect(await seen(as)).toEqual(['CN=client', 'CN=Lower', 'CN=Upper', 'CN=Root']);
    expect(await seen(makeClient(root))).toEqual(['CN=client']);
    expect(await seen(undefined)).toEqual([]);
  });

  test('takes the intermediates of each client once, and never gives it another’s leaf', async () => {
    const clients = ['CN=alice', 'CN=bob'].map((name) => [name, makeClient(upper, name)]);
    for (const [name, client] of [...clients, ...clients, ...clients]) {
      expect(await seen(client)).toEqual([name, 'CN=Upper']);
    }
    expect(takings).toBe(2);
  });

  test('takes them again after a refusal', async () => {
    const client = makeClient(lower);
    await seen(sending(client, lower), '/refused');
    expect(await seen(sending(client, lower, upper))).toEqual(['CN=client', 'CN=Lower', 'CN=Upper']);
  });

  test('lends none to a client that has stopped sending them', async () => {
    const client = makeClient(upper);
    await seen(client);
    expect(await seen(sending(client))).toEqual(['CN=client']);
  });
});
