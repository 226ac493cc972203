const SECRETS: readonly [RegExp, string][] = [
  // Up to the last `@`, as a password that was not escaped may hold more of them.
  [/(\b[a-z][a-z0-9]{0,15}:\/\/[^\s"/:@]{0,256}:)[^\s"]{0,1024}@/gi, "$1***@"],
  [/([?&]password=)[^\s"&\\]+/gi, "$1***"],
  [/\bnf_[\w-]{43}(?![\w-])/g, "nf_***"],
];

/** Masks API keys and the passwords of URLs. JSON stays JSON. */
export function hideSecrets(text: string): string {
  return SECRETS.reduce((rest, [secret, mask]) => rest.replace(secret, mask), text);
}
