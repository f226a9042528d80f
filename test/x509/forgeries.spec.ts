// Certificates, CRLs and OCSP answers that no tool would make, each wrong in one way only.
import { createPrivateKey, hash, sign } from 'node:crypto';
import { jest } from '@jest/globals';
import { OutboundClient, OutboundError } from '#core';
import { Certificate } from 'keybound/x509';
import { Der } from '../../libs/x509/src/encoding/der.js';
import { readOcspResponse } from '../../libs/x509/src/revocation/ocsp.js';
import { TestClock } from '../support/clock.js';
import { encode, extension, generalName, integer, oid, sequence } from '../support/pki.js';
import { makeCa, makeCertificate, makeClient, makeCrl, makeIntermediate } from '../support/pki.js';
import { nameConstraints, nameOf, unknownExtension } from './constraints.js';
import { scratchFolder, serve, validatorFor, verdict } from './support.js';

const { write } = scratchFolder();
const root = makeCa();
const leaf = makeClient(root);
const ECDSA = sequence(oid('1.2.840.10045.4.3.2'));
const RSA = sequence(oid('1.2.840.113549.1.1.11'), encode(0x05));

function signedBy({ key }, fields, algorithm = ECDSA, more?) {
  const body = sequence(...fields);
  const signature = encode(0x03, Buffer.of(0), sign('sha256', body, createPrivateKey(key)));
  return sequence(body, algorithm, signature, more);
}

/** A certificate or CRL with one field replaced, and the root's signature on the result. */
function altered(der, index, field, algorithm?) {
  const [body] = Der.parse(der).items();
  const fields = body.items().map(({ bytes }) => bytes);
  return signedBy(root, fields.with(index, field), algorithm);
}
const leafDer = () => Buffer.from(makeClient(root).cert.replace(/-.*-/g, ''), 'base64');
const withCrls = (crls, options = {}, clock?) =>
  validatorFor(
    { ca: root.cert, revocation: 'strict', crlFile: write(crls.map(({ pem }) => pem).join('')), ...options },
    clock,
  );

describe('a certificate', () => {
  const malformed = (problem) =>
    expect.objectContaining({ facts: { problem: expect.stringContaining(problem) } });

  test('is malformed if it names two algorithms, or passes 64 KiB', () => {
    expect(() => Certificate.fromDer(altered(leafDer(), 2, RSA))).toThrow(
      malformed('two different signature'),
    );
    const extensions = [extension('1.3.6.1.4.1.32473.9', Buffer.alloc(65_536))];
    expect(() => makeClient(root, 'CN=a', { extensions })).toThrow(malformed('larger than 64 KiB'));
  });

  test('is not signed by a key of another kind than it names, nor by an unreadable one', () => {
    const { signature } = Certificate.fromDer(altered(leafDer(), 2, RSA, RSA)).fields;
    expect([signature.isBy(root.certificate.publicKey), signature.isBy(undefined)]).toEqual([false, false]);
  });

  test('is not self-signed under another’s name, even by its own key', () => {
    expect(makeClient(root, 'CN=a', { key: root.key }).certificate.isSelfSigned).toBe(false);
  });
});

describe('name constraints', () => {
  const REFUSED = 'certificate_name_not_permitted';
  const ip = (...bytes) => encode(0x87, Buffer.of(...bytes));
  const judge = (constraints, names, subject = 'CN=a') => {
    const ca = makeIntermediate(root, 'CN=Limited', { extensions: [nameConstraints(constraints)] });
    const encoded = names.map((name) => (Buffer.isBuffer(name) ? name : generalName(nameOf(name))));
    const extensions = [extension('2.5.29.17', sequence(...encoded))];
    return verdict(
      validatorFor({ ca: root.cert, revocation: 'skip' }),
      makeClient(ca, subject, { extensions }),
    );
  };

  test.each([
    ['a malformed excluded domain', { excluded: ['dns:a..test'] }, 'dns:b.test', REFUSED],
    ['a mailbox with no local part', { permitted: ['email:a.test'] }, 'email:@a.test', REFUSED],
    ['an address of five bytes', { excluded: ['ip:10.0.0.0/255.0.0.0'] }, ip(10, 0, 0, 1, 0), REFUSED],
    ['a range with no mask', { excluded: [ip(10, 0, 0, 0)] }, 'ip:11.0.0.1', REFUSED],
    ['an address outside the range', { permitted: ['ip:10.0.0.0/255.0.0.0'] }, 'ip:11.0.0.1', REFUSED],
    ['a form that has no rule', { excluded: ['upn:a@a.test'] }, 'upn:b@b.test', REFUSED],
    ['an address outside an excluded range', { excluded: ['ip:10.0.0.0/255.0.0.0'] }, 'ip:11.0.0.1', 'valid'],
    ['a host outside an excluded domain', { excluded: ['dns:a.test'] }, 'dns:b.test', 'valid'],
  ])('%s', async (_, constraints, name, expected) => {
    expect(await judge(constraints, [name])).toBe(expected);
  });

  test('a common name with a dot is not always a host', async () => {
    expect(await judge({ permitted: ['dns:a.test'] }, ['ip:10.0.0.1'], 'CN=Acme Inc.')).toBe('valid');
  });

  test('the number of comparisons is bounded', async () => {
    const hosts = Array.from({ length: 501 }, (_, index) => `dns:h${index}.test`);
    expect(await judge({ permitted: hosts }, hosts)).toBe('certificate_chain_too_complex');
  });
});

describe('a CRL', () => {
  const separateSigner = (options = {}) =>
    makeCertificate('CN=Test Root', { issuer: root, keyUsage: ['cRLSign'], ...options });

  test.each([
    [0, integer(2), 'its version is unknown'],
    [1, RSA, 'two different signature algorithms'],
  ])('is malformed with field %d changed', (index, field, problem) => {
    const crlFile = write(altered(makeCrl(root).der, index, field));
    expect(() => validatorFor({ ca: root.cert, crlFile })).toThrow(problem);
  });

  test('may share its file with a certificate', async () => {
    expect(await verdict(withCrls([root.certificate, makeCrl(root)]), leaf)).toBe('valid');
  });

  test('is not undone by a delta of an earlier one', async () => {
    const complete = makeCrl(root, { number: 5, revoked: [leaf] });
    const removal = { revoked: [{ of: leaf, reason: 8 }], thisUpdate: Date.now() - 1000 };
    const delta = makeCrl(root, { number: 4, deltaOf: 3, ...removal });
    expect(await verdict(withCrls([complete, delta]), leaf)).toBe('certificate_revoked');
  });

  test('counts only if a separate signer is in date, and really signed it', async () => {
    const [signer, expired] = [separateSigner(), separateSigner({ notAfter: Date.now() - 5000 })];
    const judge = (by, offered) =>
      verdict(withCrls([makeCrl(by, { revoked: [leaf] })], { revocation: 'soft' }), leaf, [offered]);
    expect([
      await judge(signer, signer),
      await judge(expired, expired),
      await judge(makeCa(), signer),
    ]).toEqual(['certificate_revoked', 'warned: revocation_unknown', 'warned: revocation_unknown']);
  });

  test('is not passed over because our own queue could not check its signer', async () => {
    const { url } = await serve();
    const signer = separateSigner({ ocspUrl: `${url}/ocsp` });
    const busy = jest.spyOn(OutboundClient.prototype, 'request');
    busy.mockRejectedValue(new OutboundError('busy', 'full'));
    const validator = withCrls([makeCrl(signer, { revoked: [leaf] })], { revocation: 'soft' });
    const reason = await verdict(validator, leaf, [signer]).finally(() => busy.mockRestore());
    expect(reason).toBe('revocation_busy');
  });

  test('of another issuer than the certificate names, or signed under another’s name, clears nothing', async () => {
    const delegatedTo = (value) =>
      makeClient(root, 'CN=a', {
        extensions: [
          extension('2.5.29.31', sequence(sequence(encode(0xa2, generalName({ type: 'directory', value }))))),
        ],
      });
    const indirect = { extensions: [extension('2.5.29.28', sequence(encode(0x84, Buffer.of(0xff))), true)] };
    const lists = makeCertificate('CN=Lists', { issuer: root, keyUsage: ['cRLSign'] });
    const judge = (signer, name) =>
      verdict(withCrls([makeCrl(signer, indirect)], { revocation: 'soft' }), delegatedTo(name), [lists]);
    expect([
      await judge(lists, 'CN=Lists'),
      await judge(lists, 'CN=Other'),
      await judge({ ...lists, key: root.key }, 'CN=Lists'),
    ]).toEqual(['valid', 'warned: revocation_unknown', 'warned: revocation_unknown']);
  });

  test('is fetched again soon when another CA’s was served in its place', async () => {
    const { url, routes } = await serve();
    const clock = new TestClock();
    const validator = validatorFor({ ca: root.cert }, clock);
    const client = makeClient(root, 'CN=a', { crlUrl: `${url}/ca.crl` });
    const after = (seconds, crl) => {
      clock.advanceSeconds(seconds);
      routes['/ca.crl'] = crl.der;
      return verdict(validator, client);
    };
    expect([
      await after(0, makeCrl(root)),
      await after(300, makeCrl(makeCa())),
      await after(3, makeCrl(root, { number: 2, revoked: [client] })),
    ]).toEqual(['valid', 'valid', 'certificate_revoked']);
  });

  test('is fetched only from a name that is a URI', async () => {
    const { url, requests } = await serve();
    const point = sequence(encode(0xa0, encode(0xa0, generalName({ type: 'email', value: url }))));
    const client = makeClient(root, 'CN=a', { extensions: [extension('2.5.29.31', sequence(point))] });
    const validator = validatorFor({ ca: root.cert, revocation: 'strict' });
    expect([await verdict(validator, client), requests]).toEqual(['revocation_unknown', []]);
  });
});

describe('an OCSP answer', () => {
  const responder = (issuer = root, options = {}) =>
    makeCertificate('CN=Responder', { issuer, extendedKeyUsage: ['OCSPSigning'], ...options });
  const critical = encode(0xa1, sequence(unknownExtension(true)));

  /** Says that `about` is good. */
  function answer(changes = {}) {
    const { about = leaf, ca = root, signer = root, included, version, ofAll, ofOne } = changes;
    const { digest = '1.3.14.3.2.26', type = '1.3.6.1.5.5.7.48.1.1' } = changes;
    const { subjectDer, publicKeyInfo } = ca.certificate.fields;
    const hashes = [subjectDer, publicKeyInfo.items()[1].bitBytes()].map((bytes) =>
      encode(0x04, hash('sha1', bytes, 'buffer')),
    );
    const certId = sequence(sequence(oid(digest)), ...hashes, integer(about.certificate.fields.serial));
    const now = encode(0x18, Buffer.from(new Date().toISOString().replace(/[-:T]|\.\d+/g, '')));
    const single = sequence(certId, encode(0x80), now, ofOne);
    const data = [version, encode(0xa1, subjectDer), now, sequence(single), ofAll];
    const certificates = included && Buffer.from(included.cert.replace(/-.*-/g, ''), 'base64');
    const basic = signedBy(signer, data, ECDSA, certificates && encode(0xa0, sequence(certificates)));
    return sequence(integer(0, 0x0a), encode(0xa0, sequence(oid(type), encode(0x04, basic))));
  }
  const by = (signer) => ({ signer, included: signer });
  const read = (der) =>
    readOcspResponse(der, { certificate: leaf.certificate, issuer: root.certificate }, Date.now()).status;
  const UNSIGNED = 'not signed by the CA or by a responder';

  test.each([
    ['a stranger’s signature beside the real responder', { signer: leaf, included: responder() }, UNSIGNED],
    ['a responder that may not sign', by(responder(root, { keyUsage: ['keyEncipherment'] })), UNSIGNED],
    ['a responder under another name', by(responder(makeCa('CN=Other', { key: root.key }))), UNSIGNED],
    ['the same serial number under another CA', { ca: makeCa() }, 'about another certificate'],
    ['an unknown digest', { digest: '1.2.3' }, 'about another certificate'],
    ['an unknown type', { type: '1.2.3' }, 'of an unknown type'],
    ['an unknown version', { version: encode(0xa0, integer(1)) }, 'its version is unknown'],
    ['a critical extension', { ofAll: critical }, 'unknown critical extension'],
    ['a critical extension on its entry', { ofOne: critical }, 'unknown critical extension'],
  ])('is not believed with %s', (_, changes, problem) => {
    expect([read(answer()), read(answer(by(responder())))]).toEqual(['good', 'good']);
    expect(() => read(answer(changes))).toThrow(problem);
  });

  test('that is a web page is called so', () => {
    expect(() => read(Buffer.from('<html>'))).toThrow('the answer is not OCSP');
  });

  test.each([
    ['a responder that it does not list', by(responder())],
    ['the CA, whose serial number it holds', {}],
  ])('beside a stale CRL is believed from %s', async (_, changes) => {
    const { url, routes } = await serve();
    const about = makeClient(root, 'CN=a', { ocspUrl: `${url}/ocsp` });
    routes['/ocsp'] = answer({ about, ...changes });
    const stale = makeCrl(root, { revoked: [root], nextUpdate: Date.now() - 5000 });
    expect(await verdict(withCrls([stale]), about)).toBe('valid');
  });
});
