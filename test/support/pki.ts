// Makes certificates and CRLs for tests, the faulty ones included. It is synchronous, and writes no file.
import { createHash, createPrivateKey, createPublicKey, randomBytes, sign } from 'node:crypto';
import { Certificate, DistinguishedName, type CertifiedKey, type SubjectAltName } from 'keybound/x509';
import { encode, encodeOid as oid, encodePem } from '../../libs/x509/src/encoding/encode.js';
import { parseIpAddress } from '../../libs/x509/src/names/ip-address.js';
import { newKeyPem } from './key-pair.js';

export const DAY = 86_400_000;
/** One date for all CRLs, so that their numbers decide which is newer. */
const YESTERDAY = Date.now() - DAY;

export interface Issued extends CertifiedKey {
  /** The CAs between this certificate and its root, nearest first. */
  intermediates: Certificate[];
  /** PEM of the certificate and those CAs: what a TLS peer sends. */
  chain: string;
}

export interface CertificateOptions {
  /** Self-signed without one. */
  issuer?: CertifiedKey;
  subjectAltNames?: SubjectAltName[];
  notBefore?: Date | number;
  notAfter?: Date | number;
  keyType?: 'ec' | 'rsa' | 'rsa-1024' | 'ed25519';
  /** A PEM private key to certify, in place of a new one. */
  key?: string;
  digest?: 'sha256' | 'sha1' | 'md5';
  /** Hex. */
  serial?: string;
  /** In these three, null leaves the extension out. */
  ca?: boolean | null;
  keyUsage?: (keyof typeof KEY_USAGES)[] | null;
  extendedKeyUsage?: (keyof typeof PURPOSES)[] | null;
  pathLength?: number;
  crlUrl?: string;
  ocspUrl?: string;
  /** More, each made by `extension`. */
  extensions?: Buffer[];
}

export interface CrlOptions {
  /** Certificates, or serial numbers in hex. `reason` is a CRLReason code. */
  revoked?: (CertifiedKey | string | { of: CertifiedKey; reason?: number; extensions?: Buffer[] })[];
  thisUpdate?: Date | number;
  nextUpdate?: Date | number | null;
  number?: number;
  /** Makes it a delta of the CRL with this number. */
  deltaOf?: number;
  digest?: 'sha256' | 'sha1';
  extensions?: Buffer[];
}

const KEY_USAGES = { digitalSignature: 0x80, keyEncipherment: 0x20, keyCertSign: 0x04, cRLSign: 0x02 };
const PURPOSES = { serverAuth: 1, clientAuth: 2, OCSPSigning: 9 };
const ALGORITHMS = {
  'ec sha256': '1.2.840.10045.4.3.2',
  'ec sha1': '1.2.840.10045.4.1',
  'rsa sha256': '1.2.840.113549.1.1.11',
  'rsa sha1': '1.2.840.113549.1.1.5',
  'rsa md5': '1.2.840.113549.1.1.4',
  'ed25519 sha256': '1.3.101.112',
};

export function makeCa(subject = 'CN=Test Root', options: CertificateOptions = {}) {
  return makeCertificate(subject, { ca: true, keyUsage: ['keyCertSign', 'cRLSign'], ...options });
}

export function makeIntermediate(issuer, subject = 'CN=Test Intermediate', options: CertificateOptions = {}) {
  return makeCa(subject, { issuer, ...options });
}

/** Self-signed when `issuer` is undefined. */
export function makeClient(issuer?, subject = 'CN=client', options: CertificateOptions = {}) {
  return makeCertificate(subject, { issuer, extendedKeyUsage: ['clientAuth'], ...options });
}

export function makeServer(
  issuer,
  hosts = ['localhost', '127.0.0.1', '::1'],
  options: CertificateOptions = {},
) {
  const subjectAltNames = hosts.map(
    (value) => ({ type: parseIpAddress(value) ? 'ip' : 'dns', value }) as const,
  );
  return makeCertificate(`CN=${hosts[0]}`, {
    issuer,
    subjectAltNames,
    extendedKeyUsage: ['serverAuth'],
    ...options,
  });
}

/** @param subject Text, or the DER of a name. */
export function makeCertificate(subject: string | Buffer, options: CertificateOptions = {}): Issued {
  const { issuer, ca = false, keyUsage = ['digitalSignature'], extendedKeyUsage, subjectAltNames } = options;
  const { pathLength, crlUrl, ocspUrl, digest } = options;
  const key = options.key ?? makeKey(options.keyType);
  const name = typeof subject === 'string' ? DistinguishedName.parse(subject).encode() : subject;
  const signingKey = issuer?.key ?? key;
  const usageBits = (keyUsage ?? []).reduce((bits, usage) => bits | KEY_USAGES[usage], 0);
  const extensions = [
    ca !== null &&
      extension('2.5.29.19', sequence(ca && TRUE, pathLength !== undefined && integer(pathLength)), true),
    keyUsage && extension('2.5.29.15', encode(0x03, Buffer.of(0, usageBits)), true),
    extendedKeyUsage &&
      extension(
        '2.5.29.37',
        sequence(...extendedKeyUsage.map((use) => oid(`1.3.6.1.5.5.7.3.${PURPOSES[use]}`))),
      ),
    subjectAltNames && extension('2.5.29.17', sequence(...subjectAltNames.map(generalName)), subject === ''),
    extension('2.5.29.14', encode(0x04, keyId(key))),
    authorityKeyId(signingKey),
    crlUrl && extension('2.5.29.31', sequence(sequence(pointName(crlUrl)))),
    ocspUrl &&
      extension(
        '1.3.6.1.5.5.7.1.1',
        sequence(sequence(oid('1.3.6.1.5.5.7.48.1'), generalName({ type: 'uri', value: ocspUrl }))),
      ),
    ...(options.extensions ?? []),
  ];
  const der = signed(signingKey, digest, (algorithm) => [
    encode(0xa0, integer(2)),
    integer(options.serial ?? `4${randomBytes(8).toString('hex').slice(1)}`),
    algorithm,
    issuer?.certificate.fields.subjectDer ?? name,
    sequence(time(options.notBefore ?? Date.now() - DAY), time(options.notAfter ?? Date.now() + 365 * DAY)),
    name,
    publicKeyInfo(key),
    encode(0xa3, sequence(...extensions)),
  ]);
  const certificate = Certificate.fromDer(der);
  const intermediates =
    !issuer || issuer.certificate.isSelfSigned
      ? []
      : [issuer.certificate, ...(issuer['intermediates'] ?? [])];
  const chain = [certificate, ...intermediates].map(({ pem }) => pem).join('');
  return { certificate, cert: certificate.pem, key, intermediates, chain };
}

/** A copy of a certificate with any key, even one that no tool would certify. */
export function withKeyInfo({ certificate }, keyInfo, issuer) {
  const { signature, publicKeyInfo: own } = certificate.fields;
  const parts = signature.signed.items().map(({ start, bytes }) => (start === own.start ? keyInfo : bytes));
  return Certificate.fromDer(signed(issuer.key, 'sha256', () => parts));
}

export function makeCrl(issuer: CertifiedKey, options: CrlOptions = {}) {
  const { revoked = [], thisUpdate = YESTERDAY, nextUpdate = Date.now() + DAY, deltaOf } = options;
  const entries = revoked.map((item) => {
    if (typeof item === 'string') return sequence(integer(item), time(thisUpdate));
    const { of, reason, extensions = [] } = 'of' in item ? item : { of: item };
    const all = reason
      ? [extension('2.5.29.21', encode(0x0a, Buffer.of(reason))), ...extensions]
      : extensions;
    return sequence(
      integer(of.certificate.fields.serial),
      time(thisUpdate),
      all.length > 0 && sequence(...all),
    );
  });
  const der = signed(issuer.key, options.digest, (algorithm) => [
    integer(1),
    algorithm,
    issuer.certificate.fields.subjectDer,
    time(thisUpdate),
    nextUpdate !== null && time(nextUpdate),
    entries.length > 0 && encode(0x30, Buffer.concat(entries)),
    encode(
      0xa0,
      sequence(
        authorityKeyId(issuer.key),
        extension('2.5.29.20', integer(options.number ?? 1)),
        deltaOf !== undefined && extension('2.5.29.27', integer(deltaOf), true),
        ...(options.extensions ?? []),
      ),
    ),
  ]);
  return { der, pem: encodePem('X509 CRL', der) };
}

export { encode, oid };
export const TRUE = encode(0x01, Buffer.of(0xff));

/** Leaves out the parts that are false or undefined. */
export const sequence = (...parts) => encode(0x30, ...parts.filter(Boolean));

export const extension = (id, value, critical = false) =>
  sequence(oid(id), critical && TRUE, encode(0x04, value));

/** A number under 128, or hex. */
export const integer = (value, tag = 0x02) =>
  encode(tag, typeof value === 'number' ? Buffer.of(value) : Buffer.from(value, 'hex'));

export function generalName({ type, value }) {
  if (type === 'directory') return encode(0xa4, DistinguishedName.parse(value).encode());
  if (type === 'upn')
    return encode(0xa0, oid('1.3.6.1.4.1.311.20.2.3'), encode(0xa0, encode(0x0c, Buffer.from(value))));
  if (type === 'ip') return encode(0x87, Buffer.concat(value.split('/').map(parseIpAddress)));
  return encode({ email: 0x81, dns: 0x82, uri: 0x86 }[type], Buffer.from(value));
}

export const pointName = (url) => encode(0xa0, encode(0xa0, generalName({ type: 'uri', value: url })));

function makeKey(type = 'ec') {
  if (type.startsWith('rsa')) return newKeyPem('rsa', { modulusLength: type === 'rsa' ? 2048 : 1024 });
  return type === 'ec' ? newKeyPem() : newKeyPem('ed25519', {});
}

const parsedKeys = new Map();

/** Reading a PEM key costs more than signing with it. */
function parsed(key) {
  if (!parsedKeys.has(key)) {
    const privateKey = createPrivateKey(key);
    parsedKeys.set(key, {
      privateKey,
      info: createPublicKey(privateKey).export({ type: 'spki', format: 'der' }),
    });
  }
  return parsedKeys.get(key);
}

const publicKeyInfo = (key) => parsed(key).info;
const keyId = (key) => createHash('sha1').update(publicKeyInfo(key)).digest();
const authorityKeyId = (key) => extension('2.5.29.35', sequence(encode(0x80, keyId(key))));

function time(value) {
  const text = new Date(value).toISOString().replace(/[-:T]|\.\d+/g, '');
  return text < '2050' ? encode(0x17, Buffer.from(text.slice(2))) : encode(0x18, Buffer.from(text));
}

function signed(key, digest = 'sha256', fields) {
  const { privateKey } = parsed(key);
  const type = privateKey.asymmetricKeyType;
  const algorithm = sequence(oid(ALGORITHMS[`${type} ${digest}`]), type === 'rsa' && encode(0x05));
  const body = sequence(...fields(algorithm));
  const signature = sign(type === 'ed25519' ? null : digest, body, privateKey);
  return sequence(body, algorithm, encode(0x03, Buffer.of(0), signature));
}
