import { Der } from '../../libs/x509/src/encoding/der.js';
import { newKeyPair } from '../support/key-pair.js';
import {
  encode,
  integer,
  makeCa,
  makeClient,
  makeIntermediate,
  oid,
  sequence,
  withKeyInfo,
} from '../support/pki.js';
import { validatorFor, verdict } from './support.js';

const WEAK = 'certificate_algorithm_weak';
const root = makeCa();
const leaf = makeClient(root);
const ownKey = leaf.certificate.fields.publicKeyInfo;
const leafWith = (keyInfo) => withKeyInfo(leaf, keyInfo, root);

const verdictOn = (keyInfo) =>
  verdict(validatorFor({ ca: root.cert }), { certificate: leafWith(keyInfo) }, []);
const keyInfo = (algorithm, ...bytes) => sequence(algorithm, encode(0x03, Buffer.of(0), ...bytes));
const made = (type, options = {}) =>
  newKeyPair(type, options).publicKey.export({ type: 'spki', format: 'der' });

describe('an EC key', () => {
  const [algorithm, bits] = ownKey.items();
  const point = bits.bitBytes();
  const [x, y] = [point.subarray(1, 33), point.subarray(33)];
  const onP256 = (...bytes) => keyInfo(algorithm.bytes, ...bytes);

  test.each(['P-256', 'P-384', 'P-521', 'brainpoolP256r1', 'brainpoolP384r1', 'brainpoolP512r1'])(
    'passes on %s',
    async (namedCurve) => expect(await verdictOn(made('ec', { namedCurve }))).toBe('valid'),
  );

  test.each(['P-224', 'secp256k1', 'brainpoolP256t1'])('is refused on %s', async (namedCurve) =>
    expect(await verdictOn(made('ec', { namedCurve }))).toBe(WEAK),
  );

  test('passes as a compressed point', async () => {
    expect(await verdictOn(onP256(Buffer.of(2 + (y[31] & 1)), x))).toBe('valid');
  });

  test.each([
    ['the point at infinity', () => onP256(Buffer.of(0))],
    ['no point', () => onP256()],
    ['a point off the curve', () => onP256(Buffer.of(4), y, x)],
    ['half a point', () => onP256(Buffer.of(4), x)],
    ['a point in hybrid form', () => onP256(Buffer.of(6 + (y[31] & 1)), x, y)],
    ['a curve that is spelt out', () => made('ec', { namedCurve: 'P-256', paramEncoding: 'explicit' })],
    ['no curve', () => keyInfo(sequence(algorithm.items()[0].bytes), point)],
  ])('is unreadable and refused with %s', async (_, make) => {
    expect(leafWith(make()).keyDescription).toBe('unreadable key');
    expect(await verdictOn(make())).toBe(WEAK);
  });
});

describe.each([
  ['RSA', sequence(oid('1.2.840.113549.1.1.1'), encode(0x05))],
  ['RSA-PSS', sequence(oid('1.2.840.113549.1.1.10'))],
])('an %s key', (type, algorithm) => {
  const rsa = (firstBytes, exponent) => {
    const modulus = encode(0x02, Buffer.of(...firstBytes), Buffer.alloc(255, 0xff));
    return keyInfo(algorithm, sequence(modulus, encode(0x02, Buffer.of(exponent))));
  };

  test.each([
    ['2048 bits', [0, 0x80], 2048, 'valid'],
    ['2047 bits', [0x7f], 2047, WEAK],
    ['2047 bits behind padding', [0, 0, 0x7f], 2047, WEAK],
    ['2048 bits with no sign byte', [0x80], 2048, 'valid'],
  ])('of %s is measured as OpenSSL does', async (_, firstBytes, bits, expected) => {
    expect(leafWith(rsa(firstBytes, 3)).keyDescription).toBe(`${type} ${bits} bits`);
    expect(await verdictOn(rsa(firstBytes, 3))).toBe(expected);
  });

  test('is refused with an exponent under 3, or with no numbers', async () => {
    expect(await verdictOn(rsa([0, 0x80], 1))).toBe(WEAK);
    expect(await verdictOn(rsa([0, 0x80], 2))).toBe(WEAK);
    expect(await verdictOn(keyInfo(algorithm, Buffer.alloc(300, 0xff)))).toBe(WEAK);
  });

  test('is refused with a third number', async () => {
    const numbers = Der.parse(
      Der.parse(rsa([0, 0x80], 3))
        .items()[1]
        .bitBytes(),
    ).content;
    expect(await verdictOn(keyInfo(algorithm, sequence(numbers, integer(1))))).toBe(WEAK);
  });
});

// RFC 8410 §3 and RFC 4055 §1.2
test.each([
  ['ed25519', {}],
  ['rsa-pss', { modulusLength: 2048 }],
])('an %s key is refused with NULL parameters', async (type, options) => {
  const [algorithm, bits] = Der.parse(made(type, options)).items();
  const withNull = sequence(algorithm.items()[0].bytes, encode(0x05));
  expect(await verdictOn(sequence(withNull, bits.bytes))).toBe(WEAK);
});

test('a CA whose key cannot be read is refused for that, as a root or below one', async () => {
  const spelt = made('ec', { namedCurve: 'P-256', paramEncoding: 'explicit' });
  const issuing = makeIntermediate(root);
  const throughIssuing = {
    certificate: makeClient(issuing).certificate,
    intermediates: [withKeyInfo(issuing, spelt, root)],
  };
  await expect(validatorFor({ ca: root.cert }).validate(throughIssuing)).rejects.toMatchObject({
    reason: WEAK,
    facts: { subject: 'CN=Test Intermediate' },
  });
  expect(await verdict(validatorFor({ ca: withKeyInfo(root, spelt, root).pem }), leaf, [])).toBe(WEAK);
});

test.each(['ed25519', 'ed448'])('an %s key passes only when whole', async (type) => {
  const [algorithm, bits] = Der.parse(made(type)).items();
  expect(await verdictOn(keyInfo(algorithm.bytes, bits.bitBytes()))).toBe('valid');
  expect(await verdictOn(keyInfo(algorithm.bytes, bits.bitBytes().subarray(1)))).toBe(WEAK);
});

test('a key that cannot sign is refused', async () => {
  expect(await verdictOn(made('x25519'))).toBe(WEAK);
});
