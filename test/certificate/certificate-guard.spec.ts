import { Controller, ForbiddenException, Get, Inject, Module, Req, UseGuards } from '@nestjs/common';
import { APP_GUARD, HttpAdapterHost } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { AuthGuard } from '@nestjs/passport';
import {
  AllowCertificates,
  CertificateGuard,
  CertificateModule,
  CertificateStrategy,
  ClientCertificate,
  Public,
} from 'keybound/certificate';
import { Refusal } from 'keybound/core';
import { CertificateValidator } from 'keybound/x509';
import passport from 'passport';
import { DAY, makeCa, makeClient, makeIntermediate } from '../support/pki.js';
import { ADAPTERS, keepAliveAgent, resumingAgent, startApp, stopAll, tls } from './harness.js';

const root = makeCa('CN=Root');
const issuing = makeIntermediate(root, 'CN=Issuing');
const partnerRoot = makeCa('CN=Partner Root');
const alice = makeClient(issuing, 'CN=alice,O=Acme', {
  subjectAltNames: [{ type: 'uri', value: 'spiffe://acme.test/alice' }],
});
const bob = makeClient(root, 'CN=bob,O=Acme');
const partner = makeClient(partnerRoot, 'CN=alice,O=Partner');
const selfSigned = makeClient(undefined, 'CN=alice,O=Acme');
const trust = { ca: [root.cert, partnerRoot.cert], revocation: 'skip' };

@Controller()
class Routes {
  @Get('guarded')
  @UseGuards(CertificateGuard)
  guarded(@ClientCertificate() certificate, @Req() request) {
    return { subject: certificate.subject.toString(), isUser: request.user === certificate };
  }

  @Get('authenticated')
  @UseGuards(CertificateGuard)
  authenticated(@Req() request) {
    return { isAuthenticated: request.isAuthenticated() };
  }

  @Get('open')
  open(@ClientCertificate() certificate) {
    return { checked: certificate !== undefined };
  }

  @Get('passport')
  @UseGuards(AuthGuard('client-certificate'))
  byPassport(@ClientCertificate() certificate, @Req() request) {
    return { subject: certificate.subject.toString(), isUser: request.user === certificate };
  }
}

@Controller()
class CatchAll {
  @Get('marked') @Public() marked() {}
  @Get('admin') admin() {}
  @Get('*') rest() {}
}

@Controller('team')
@UseGuards(CertificateGuard)
@AllowCertificates({ commonNames: ['alice'] })
class Team {
  @Get() inherited() {}
  @Get('bob') @AllowCertificates({ commonNames: ['bob'] }) overridden() {}
}

@Module({ controllers: [Team] })
class TeamModule {}

const globally = {
  controllers: [CatchAll],
  providers: [{ provide: APP_GUARD, useClass: CertificateGuard }],
};

afterEach(stopAll);

describe.each(ADAPTERS)('CertificateGuard on %s', (adapter) => {
  const start = (options = {}, metadata = {}, listener = undefined) =>
    startApp(
      adapter,
      {
        controllers: [Routes],
        imports: [CertificateModule.forRoot({ trust, ...options }), TeamModule],
        ...metadata,
      },
      listener,
    );
  const statuses = (api, path, clients) =>
    Promise.all(clients.map(async (as) => (await api.call(path, { as })).status));

  test('serves a certificate that chains through the intermediate that the client sent', async () => {
    const api = await start();
    expect(await api.call('/guarded', { as: alice })).toMatchObject({
      status: 200,
      body: { subject: 'CN=alice,O=Acme', isUser: true },
    });
  });

  test('gives the request Passport’s methods', async () => {
    const api = await start();
    expect((await api.call('/authenticated', { as: alice })).body).toEqual({ isAuthenticated: true });
  });

  test('gives a handler no certificate that was not checked', async () => {
    const api = await start();
    expect((await api.call('/open', { as: selfSigned })).body).toEqual({ checked: false });
  });

  test.each([
    [undefined, 401],
    [403, 403],
  ])('with refusalStatus %s, refuses with %s and tells the caller little', async (refusalStatus, status) => {
    const api = await start({ refusalStatus });
    const missing = await api.call('/guarded');
    expect([missing.status, missing.body]).toEqual([status, { error: 'certificate_required' }]);
    expect(api.reason()).toBe('certificate_missing');
    const untrusted = await api.call('/guarded', { as: selfSigned });
    expect([untrusted.status, untrusted.body]).toEqual([status, { error: 'invalid_certificate' }]);
    expect(api.logs).toHaveLength(2);
  });

  test('refuses more certificates than a chain may hold', async () => {
    const api = await start({ trust: { ...trust, maxChainLength: 2 } });
    const deep = makeClient(makeIntermediate(issuing, 'CN=Deeper'));
    expect((await api.call('/guarded', { as: deep })).status).toBe(401);
    expect(api.reason()).toBe('certificates_too_many');
  });

  test.each([
    ['chained', alice, {}],
    ['pinned', selfSigned, { accept: 'self-signed', thumbprints: [selfSigned.certificate.thumbprint] }],
  ])('checks the dates of a %s certificate on every request of a connection', async (_, as, policy) => {
    const api = await start({ policy });
    const agent = keepAliveAgent();
    expect((await api.call('/guarded', { as, agent })).status).toBe(200);
    api.clock.advanceSeconds((366 * DAY) / 1000);
    expect(await api.call('/guarded', { as, agent })).toMatchObject({ status: 401, reused: true });
    expect(api.reason()).toBe('certificate_expired');
  });

  const pins = [alice, selfSigned].map(({ certificate }) => certificate.thumbprint);
  test.each([
    // alice, bob, partner, self-signed
    [{}, [200, 200, 200, 401]],
    [{ thumbprints: pins }, [200, 401, 401, 401]],
    [{ thumbprints: pins, accept: 'both' }, [200, 401, 401, 200]],
    [{ thumbprints: pins, accept: 'self-signed' }, [401, 401, 401, 200]],
    [{ subjects: ['/O=Acme/CN=alice', 'cn=BOB, o=acme'] }, [200, 200, 401, 401]],
    [{ commonNames: ['Alice'] }, [200, 401, 200, 401]],
    [{ issuers: ['CN=Issuing'] }, [200, 401, 401, 401]],
    [{ issuers: [root.certificate.thumbprint] }, [200, 200, 401, 401]],
    [{ subjectAltNames: [{ type: 'uri', value: 'spiffe://acme.test/alice' }] }, [200, 401, 401, 401]],
    [{ commonNames: ['alice'], issuers: ['CN=Partner Root'] }, [401, 401, 200, 401]],
    [{ verify: async (_, { issuers }) => issuers.length === 2 }, [200, 401, 401, 401]],
    [{ verify: () => 'yes' }, [401, 401, 401, 401]],
    [{ accept: 'both', verify: () => true, issuers: ['CN=alice,O=Acme'] }, [401, 401, 401, 401]],
  ])('policy %#: %j', async (policy, expected) => {
    const api = await start({ policy });
    expect(await statuses(api, '/guarded', [alice, bob, partner, selfSigned])).toEqual(expected);
  });

  test('does not take an issuer’s name for the issuer', async () => {
    const api = await start({ policy: { issuers: ['CN=Issuing'] } });
    const lookalike = makeClient(makeCa('CN=Issuing'));
    const withUnusedCa = { ...bob, chain: bob.cert + issuing.cert };
    expect(await statuses(api, '/guarded', [lookalike, withUnusedCa])).toEqual([401, 401]);
  });

  test('lays a route’s rules over its controller’s and the module’s', async () => {
    const api = await start({ policy: { issuers: ['CN=Root'] } });
    const partnersBob = makeClient(partnerRoot, 'CN=bob');
    expect(await statuses(api, '/team', [alice, bob, partner])).toEqual([200, 401, 401]);
    expect(await statuses(api, '/team/bob', [alice, bob, partnersBob])).toEqual([401, 200, 401]);
  });

  test('answers 503 when the validator could not check, and logs its warnings', async () => {
    let outcome = () => Promise.reject(new Refusal('database_unavailable'));
    const providers = [{ provide: CertificateValidator, useValue: { validate: () => outcome() } }];
    const api = await start({ providers });
    expect(await api.call('/guarded', { as: bob })).toMatchObject({
      status: 503,
      headers: { 'retry-after': '1' },
    });
    outcome = async () => ({
      certificates: [bob.certificate],
      warnings: [new Refusal('database_unavailable')],
    });
    expect((await api.call('/guarded', { as: bob })).status).toBe(200);
    expect(api.events.at(-1).type).toBe('warning');
  });

  test('logs once that nobody checks a CA’s revocation', async () => {
    const api = await start({ trust: { ...trust, revocation: 'soft' } });
    expect(await statuses(api, '/guarded', [bob, makeClient(root, 'CN=carol')])).toEqual([200, 200]);
    expect(api.logs.filter((line) => line.includes('Revocation is not checked'))).toEqual([
      expect.stringContaining('CN=Root'),
    ]);
  });

  test('runs under a name of the app’s choosing in Passport', async () => {
    const api = await start();
    passport.use('client-certificate', api.app.get(CertificateStrategy));
    expect((await api.call('/passport', { as: bob })).body).toEqual({
      subject: 'CN=bob,O=Acme',
      isUser: true,
    });
    expect((await api.call('/passport', { as: selfSigned })).status).toBe(401);
    passport.unuse('client-certificate');
  });

  test('as a global guard, exempts only @Public routes', async () => {
    const api = await start({}, globally);
    expect((await api.call('/marked')).status).toBe(200);
    expect(await statuses(api, '/admin', [undefined, bob])).toEqual([401, 200]);
  });

  test.each(['ws', 'rpc'])('refuses in a %s context', async (type) => {
    const api = await start();
    const context = new ExecutionContextHost([{ url: '/', headers: {} }], Routes, Routes.prototype.guarded);
    context.setType(type);
    await expect(api.app.get(CertificateGuard).canActivate(context)).rejects.toThrow(ForbiddenException);
    expect(api.reason()).toBe('context_unsupported');
  });

  describe.each([
    ['a global guard', {}, globally],
    ['the required mode', { mode: 'required' }, { controllers: [CatchAll] }],
  ])('paths excluded from %s', (_, options, metadata) => {
    test.each([['/public; /health/live/ ,'], [['/public', '/health/live']]])(
      'given as %j',
      async (excludedPaths) => {
        const api = await start({ ...options, excludedPaths }, metadata);
        for (const path of [
          '/public',
          '/PUBLIC/a',
          '/public/',
          '/public?x=/../',
          '/health/live',
          '/public/a%20b',
        ]) {
          expect([path, (await api.call(path)).status]).toEqual([path, 200]);
        }
        for (const path of [
          '/publicity',
          '/health',
          '/admin?/public',
          '/admin/public',
          '/public/../admin',
          '/public/..',
          '/public/%2e%2e/admin',
          '/public/.%2E/admin',
          '/public/%252e%252e/admin',
          '/public/..%2fadmin',
          '/public/..;/admin',
          '/public/..\\admin',
          '/public//admin',
          '/public/%00',
          '//public',
          'https://localhost/public/../admin',
        ]) {
          expect([path, (await api.call(path)).status]).toEqual([path, 401]);
        }
      },
    );
  });

  test('required wants a certificate in date on every route, and leaves trust to the guards', async () => {
    const api = await start({ mode: 'required' }, { controllers: [CatchAll] });
    const expired = makeClient(root, 'CN=old', {
      notBefore: Date.now() - 2 * DAY,
      notAfter: Date.now() - DAY,
    });
    expect(await statuses(api, '/marked', [undefined, expired, selfSigned])).toEqual([401, 401, 200]);
  });

  const httpsOptions = { ...tls, requestCert: true, rejectUnauthorized: false };
  describe.each([
    ['createListener', { tls }],
    [
      'createListener naming its CAs',
      { tls, certificateRoutes: [{ sendCaDn: true, ca: [root.certificate] }] },
    ],
    ['Nest’s own server', { httpsOptions }],
  ])('a resumed session with %s', (_, listener) => {
    test.each(['TLSv1.2', 'TLSv1.3'])(
      '%s keeps the intermediates, though no guard saw them',
      async (maxVersion) => {
        const api = await start({}, {}, listener);
        const options = { as: alice, agent: resumingAgent(), maxVersion };
        expect(await api.call('/open', options)).toMatchObject({ resumed: false, protocol: maxVersion });
        expect(await api.call('/guarded', options)).toMatchObject({ status: 200, resumed: true });
        expect(await api.call('/guarded', options)).toMatchObject({ status: 200, resumed: true });
        // A full handshake gets no help from an earlier one.
        expect((await api.call('/guarded', { as: { ...alice, chain: alice.cert } })).status).toBe(401);
      },
    );

    test('is refused again when it had no certificate', async () => {
      const api = await start({}, {}, listener);
      const agent = resumingAgent();
      expect(await api.call('/guarded', { agent })).toMatchObject({ status: 401, resumed: false });
      expect(await api.call('/guarded', { agent })).toMatchObject({ status: 401, resumed: true });
    });
  });
});

test('a rewrite in Express middleware cannot carry an exclusion to another route', async () => {
  const rewrite = (request, _, next) => next(void (request.url = '/admin'));
  @Module({})
  class Rewriting {
    constructor(@Inject(HttpAdapterHost) readonly host) {}
    configure() {
      this.host.httpAdapter.use(rewrite);
    }
  }
  const imports = [Rewriting, CertificateModule.forRoot({ excludedPaths: '/public' })];
  const api = await startApp('express', { ...globally, imports });
  expect((await api.call('/public')).status).toBe(401);
});

describe('settings that stop the start', () => {
  test.each([
    [{ policy: { accept: 'self-signed' } }, /policy.accept: anyone can make/],
    [{ policy: { accept: 'both', subjects: ['CN=alice'] } }, /policy.accept: anyone can make/],
    [{ policy: { accept: 'all' } }, /policy.accept/],
    [{ policy: { thumbprints: [] } }, /policy.thumbprints: is empty/],
    [{ policy: { subjects: [''] } }, /policy.subjects: has an empty name/],
    [{ policy: { commonNames: [' '] } }, /policy.commonNames: has an empty name/],
    [{ policy: { thumbprints: ['abc'] } }, /policy.thumbprints/],
    [{ policy: { subject: ['CN=alice'] } }, /policy.subject: .*Did you mean subjects/],
    [{ mode: 'require' }, /mode: must be among/],
    [{ refusalStatus: 200 }, /refusalStatus/],
    [{ excludedPaths: 'public' }, /excludedPaths: "public"/],
    [{ excludedPaths: ['/public/*'] }, /excludedPaths/],
    [{ source: 'nginx' }, /trustedProxies: is needed/],
    [{ source: 'nginx', trustedProxies: ' ' }, /trustedProxies: is needed/],
    [{ source: 'constructor', trustedProxies: 'any' }, /source: must be one of: tls, nginx/],
    [{ source: () => undefined, trustedProxies: 'any' }, /header: must be/],
    [{ header: 'X-SSL-CERT' }, /header: is read only behind a proxy/],
    [{ trustedProxies: 'proxy.internal' }, /"proxy.internal" is not an IP/],
    [{ trustedProxies: '10.0.0.0/33' }, /trustedProxies/],
    [{ trustedProxies: '10.0.0.0/' }, /trustedProxies/],
    [{ trustedProxies: 'any,10.0.0.1' }, /trustedProxies/],
    [{ proxyHops: 0 }, /proxyHops/],
  ])('%j', async (options, message) => {
    await expect(startApp('fastify', { imports: [CertificateModule.forRoot(options)] })).rejects.toThrow(
      message,
    );
  });

  test('a route’s policy that would let any self-signed certificate in', () => {
    expect(() => AllowCertificates({ accept: 'self-signed' })).toThrow(/anyone can make/);
  });
});
