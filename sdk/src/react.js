"use client";
// React bindings for the browser client and for embeds.

import {
  createContext,
  createElement,
  useContext,
  useEffect,
  useMemo,
  useRef,
  useState,
  useSyncExternalStore,
} from "react";
import { Keywheel, KeywheelError } from "./browser.js";
import { mountEmbed } from "./embed.js";

/** @typedef {import("./embed.js").TokenProvider} TokenProvider */

/**
 * `error` says why `status` is still `loading`; the provider keeps trying.
 * @typedef {import("./types.js").State & Pick<Keywheel, "getToken" | "fetch" | "signOut">
 *   & {keywheel: Keywheel, error: KeywheelError | null}} Auth
 */

const RELOAD_MS = 5000;
const AuthContext = createContext(/** @type {Auth | null} */ (null));

/**
 * @param {{url: string, children?: import("react").ReactNode}} props `url` is the environment's.
 * @returns {import("react").ReactElement}
 */
export function KeywheelProvider({ url, children }) {
  const { keywheel, initial } = useMemo(() => {
    const keywheel = new Keywheel({ url });
    return { keywheel, initial: keywheel.state };
  }, [url]);
  const state = useSyncExternalStore(
    keywheel.onChange,
    () => keywheel.state,
    () => initial,
  );
  const [failure, setFailure] = useState(/** @type {KeywheelError | null} */ (null));

  useEffect(() => {
    let mounted = true;
    /** @type {ReturnType<typeof setTimeout> | undefined} */
    let timer;
    const load = () =>
      keywheel.load().catch((/** @type {KeywheelError} */ error) => {
        if (!mounted) return;
        setFailure(error);
        timer = setTimeout(load, Math.max(RELOAD_MS, (error.retryAfter ?? 0) * 1000));
      });
    load();
    return () => {
      mounted = false;
      clearTimeout(timer);
      setFailure(null);
      keywheel.close();
    };
  }, [keywheel]);

  const value = useMemo(() => {
    const { getToken, fetch, signOut } = keywheel;
    return { ...state, keywheel, getToken, fetch, signOut, error: state.status === "loading" ? failure : null };
  }, [keywheel, state, failure]);
  return createElement(AuthContext.Provider, { value }, children);
}

/** @returns {Auth} */
export function useAuth() {
  const auth = useContext(AuthContext);
  if (!auth) throw new KeywheelError("invalid_argument", "useAuth() needs a <KeywheelProvider> above it.");
  return auth;
}

/**
 * `mountEmbed` as a component. New callbacks don't reload the iframe; to switch users, change `key`.
 * @param {import("./embed.js").MountOptions & {className?: string, style?: import("react").CSSProperties}} props
 * @returns {import("react").ReactElement}
 */
export function Embed(props) {
  const { src, url, title, identityToken, className, style } = props;
  const impersonates = Boolean(props.tokenProvider);
  const identifies = Boolean(props.identityTokenProvider);
  const container = useRef(/** @type {HTMLDivElement | null} */ (null));
  const latest = useRef(props);
  useEffect(() => {
    latest.current = props;
  });

  useEffect(() => {
    /** @type {(name: "tokenProvider" | "identityTokenProvider") => TokenProvider} */
    const current = (name) => (context) => /** @type {TokenProvider} */ (latest.current[name])(context);
    return mountEmbed(/** @type {HTMLDivElement} */ (container.current), {
      src,
      url,
      title,
      identityToken,
      tokenProvider: impersonates ? current("tokenProvider") : undefined,
      identityTokenProvider: identifies ? current("identityTokenProvider") : undefined,
      onError: (error) => (latest.current.onError ?? reportError)(error),
    }).unmount;
  }, [src, url, title, identityToken, impersonates, identifies]);

  return createElement("div", { ref: container, className, style });
}
