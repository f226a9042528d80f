import type { ReasonTable } from './reason-text.js';

export const CERTIFICATE_REASONS = {
  certificate_malformed: {
    cause: 'The certificate is not well-formed X.509.',
    remedy: 'Send it whole. Behind a proxy, check that the certificate source is the proxy in use.',
  },
  certificate_expired: {
    cause: 'The certificate, or a CA on its path, has expired.',
    remedy: 'Renew the certificate named as the subject.',
  },
  certificate_not_yet_valid: {
    cause: 'The certificate, or a CA on its path, is not valid yet.',
    remedy: 'Wait for its start date, or set the clocks right.',
  },
  certificate_untrusted: {
    cause: 'The certificate does not chain to a trusted CA.',
    remedy:
      'Have the client send its intermediates in order, each after the certificate that it issued: Node may hide those out of order. Or add the missing issuer to the intermediate CA file, or trust its root.',
  },
  certificate_anchor_not_root: {
    cause: 'The path reaches a trusted CA that is an intermediate, and its root is not trusted.',
    remedy: 'Trust the root too, or set `allowIntermediateAnchors`.',
  },
  certificate_signature_invalid: {
    cause: 'A certificate was not signed by the CA that it names as its issuer.',
    remedy: 'Trust the CA that really issued it. Otherwise it is damaged or forged.',
  },
  certificate_algorithm_weak: {
    cause: 'A certificate on the path has a key or signature that is too weak, or not supported.',
    remedy:
      'Reissue it with SHA-256 or better, and RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519. A curve must be named, not spelt out.',
  },
  certificate_issuer_not_ca: {
    cause: 'A certificate on the path was issued by one that is not a CA.',
    remedy: 'Issue it from a certificate whose basic constraints say `CA:TRUE`.',
  },
  certificate_key_usage_invalid: {
    cause: 'A certificate’s key usage does not allow what its key was used for.',
    remedy: 'Reissue it with the expected key usage.',
  },
  certificate_not_for_client_auth: {
    cause: 'The extended key usage of the certificate, or of a CA on its path, leaves out `clientAuth`.',
    remedy: 'Reissue it with `clientAuth`, or set `allowMissingClientAuth`.',
  },
  certificate_path_length_exceeded: {
    cause: 'A CA has more CAs below it than its path length allows.',
    remedy: 'Issue the certificate from a CA nearer the root.',
  },
  certificate_name_not_permitted: {
    cause: 'A certificate has a name that the name constraints of a CA above it do not allow.',
    remedy: 'Reissue it without that name, or from a CA that may certify it.',
  },
  certificate_policy_invalid: {
    cause: 'A certificate policy is required, and none holds along the whole path.',
    remedy: 'Reissue the certificate under a policy that its CAs and `requiredPolicies` allow.',
  },
  certificate_extension_unknown: {
    cause: 'A certificate on the path has a critical extension that is not implemented.',
    remedy: 'Reissue it without that extension, or with the extension not critical.',
  },
  certificate_chain_too_long: {
    cause: 'The path has more certificates than the limit.',
    remedy: 'Shorten the chain, or raise `maxChainLength`.',
  },
  certificate_chain_too_complex: {
    cause: 'Checking the chain would take more work than is allowed.',
    remedy: 'Send only the certificates of the chain.',
  },
  certificate_revoked: {
    cause: 'The certificate, or a CA on its path, has been revoked.',
    remedy: 'Get a new certificate, with a new key.',
  },
  revocation_unknown: {
    cause: 'No current CRL or OCSP answer covers a certificate on the path.',
    remedy: 'Supply a current CRL from each CA of the path, or mend what the listed problems name.',
  },
  revocation_unavailable: {
    cause: 'An OCSP responder or CRL distribution point gave no usable answer.',
    remedy: 'Restore it, let this service reach it, or supply the CRL as a file.',
    temporary: true,
  },
  revocation_busy: {
    cause: 'Too many revocation checks were waiting for one server, so this one was not made.',
    remedy: 'Try again. If it lasts, supply the CRL as a file, or raise `revocationCacheSeconds`.',
    temporary: true,
  },
} as const satisfies ReasonTable;
