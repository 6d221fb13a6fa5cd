// What the tests of the MCP SDK's clients share.

/**
 * An `authProvider` that keeps in `saved` what the SDK asks it to.
 * @param {import("@modelcontextprotocol/sdk/shared/auth.js").OAuthClientMetadata} clientMetadata
 * @param {string} [clientMetadataUrl] Without it, the client registers.
 */
export function newAuthProvider(clientMetadata, clientMetadataUrl) {
  const saved = {};
  return {
    saved,
    clientMetadataUrl,
    clientMetadata,
    redirectUrl: clientMetadata.redirect_uris[0],
    clientInformation: () => saved.client,
    saveClientInformation: (client) => (saved.client = client),
    tokens: () => saved.tokens,
    saveTokens: (tokens) => (saved.tokens = tokens),
    codeVerifier: () => saved.verifier,
    saveCodeVerifier: (verifier) => (saved.verifier = verifier),
    discoveryState: () => saved.discovery,
    saveDiscoveryState: (state) => (saved.discovery = state),
    redirectToAuthorization: (url) => (saved.url = url.href),
    invalidateCredentials: () => delete saved.tokens,
  };
}
