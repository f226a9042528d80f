import { anyExtendedKeyUsage, id_kp_clientAuth, id_kp_serverAuth } from '@peculiar/asn1-x509';
import { Refusal, type Facts, type Reason } from '#core';
import { KeyUsage } from '../certificate/certificate-extensions.js';
import type { Certificate } from '../certificate/certificate.js';
import { checkNameConstraints } from './name-constraints.js';
import { anchorOf, isSelfIssued, keyIdsDiffer, linksOf, type Link, type Path } from './path.js';
import { checkPolicies } from './policies.js';

/**
 * RFC 5280 §6.1, without revocation or the leaf's purpose. The anchor's own dates and constraints count too.
 * @throws Refusal
 */
export function checkPath(path: Path, now: number, requiredPolicies?: readonly string[]): void {
  // Signatures first: any other complaint about a chain that is not really one would mislead.
  const links = linksOf(path);
  for (const link of links) checkSignature(link);
  for (const certificate of path) checkCertificate(certificate, now);
  for (const { issuer } of links) checkMayIssue(issuer, issuer === anchorOf(path));
  checkPathLength(path);
  checkNameConstraints(path);
  checkPolicies(path, requiredPolicies);
}

/** Whether the leaf may sign a TLS handshake as a client. A CA's extended key usage limits those below it. */
export function checkClientUsage(path: Path, allowMissingClientAuth: boolean): void {
  checkKeyUsage(path[0], 'digitalSignature');
  if (allowMissingClientAuth) return;
  for (const certificate of path) {
    const usages = certificate.fields.extendedKeyUsage;
    if (!usages || usages.includes(id_kp_clientAuth) || usages.includes(anyExtendedKeyUsage)) continue;
    const actual = usages.map((oid) => (oid === id_kp_serverAuth ? 'serverAuth' : oid));
    throw fault('certificate_not_for_client_auth', certificate, { expected: 'clientAuth', actual });
  }
}

export function allowsKeyUsage({ fields }: Certificate, usage: keyof typeof KeyUsage): boolean {
  return fields.keyUsage === undefined || (fields.keyUsage & KeyUsage[usage]) !== 0;
}

export function checkSignature(link: Link): void {
  const { certificate, issuer } = link;
  const { signature } = certificate.fields;
  if (signature.weakness)
    throw fault('certificate_algorithm_weak', certificate, { actual: signature.weakness });
  if (signature.isBy(issuer.publicKey)) return;
  const name = issuer.subject.toString();
  if (!keyIdsDiffer(link) && !isSelfIssued(certificate)) {
    if (!issuer.hasStrongKey) throw weakKey(issuer);
    throw fault('certificate_signature_invalid', certificate, { issuer: name });
  }
  const problem = 'a CA of that name is known, but it has another key';
  throw fault('certificate_untrusted', certificate, { missingIssuer: name, problem });
}

export function checkCertificate(certificate: Certificate, now: number): void {
  certificate.checkDates(now);
  if (!certificate.hasStrongKey) throw weakKey(certificate);
  const extension = certificate.fields.unknownCritical;
  if (extension) throw fault('certificate_extension_unknown', certificate, { extension });
}

export function weakKey(certificate: Certificate): Refusal {
  return fault('certificate_algorithm_weak', certificate, { actual: certificate.keyDescription });
}

function checkMayIssue(issuer: Certificate, isAnchor: boolean): void {
  // Version 1 has no extensions, so such a root is a CA by being trusted (RFC 5280 §6.1.4 k).
  const isOldRoot = isAnchor && issuer.fields.version === 1 && issuer.isSelfSigned;
  if (!issuer.isCa && !isOldRoot) throw fault('certificate_issuer_not_ca', issuer);
  checkKeyUsage(issuer, 'keyCertSign');
}

function checkKeyUsage(certificate: Certificate, expected: keyof typeof KeyUsage): void {
  if (!allowsKeyUsage(certificate, expected)) {
    throw fault('certificate_key_usage_invalid', certificate, { expected });
  }
}

function checkPathLength([, ...cas]: Path): void {
  let below = 0;
  for (const ca of cas) {
    const limit = ca.fields.basicConstraints?.pathLength ?? Infinity;
    if (below > limit) throw fault('certificate_path_length_exceeded', ca, { limit, actual: below });
    if (!isSelfIssued(ca)) below++;
  }
}

function fault(reason: Reason, certificate: Certificate, facts: Facts = {}): Refusal {
  return new Refusal(reason, { subject: certificate.subject.toString(), ...facts });
}
