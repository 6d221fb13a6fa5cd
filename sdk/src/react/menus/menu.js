// A button and the panel that it opens. It is a dialog and no ARIA menu, since it also holds text and a form.

import { createElement as h, useEffect, useLayoutEffect, useRef, useState } from "react";
import { useShared } from "../provider.js";
import { useResource } from "../resource.js";
import { Themed } from "../styles/themed.js";
import { errorNotice, linkOrButton } from "../ui/controls.js";
import { icon } from "../ui/icons.js";

/** @import { KeyboardEvent, ReactElement, ReactNode, RefObject } from "react" */
/** @import { Environment } from "../../types.js" */
/** @import { IconName } from "../ui/icons.js" */

/** @typedef {{environment: Environment, close: () => void}} PanelProps */

const GAP = 8;
const FOCUSABLE = "a, button, input";

/** @type {(...rows: ReactNode[]) => ReactElement} */
export const group = (...rows) => h("div", { className: "kw-group" }, ...rows);

/** @type {(name: IconName, label: string, to: string | (() => unknown)) => ReactElement} */
export const command = (name, label, to) => linkOrButton("kw-row", to, icon(name), label);

/**
 * Puts the panel under the button, or above it if it does not fit below and there is more room there. It always stays
 * on the screen.
 * @param {HTMLElement} panel
 * @param {HTMLElement} button
 */
function positionPanel(panel, button) {
  const { left, right, top, bottom } = button.getBoundingClientRect();
  const width = document.documentElement.clientWidth;
  const above = top - 2 * GAP;
  const below = innerHeight - bottom - 2 * GAP;

  const opensUp = panel.scrollHeight > below && above > below;
  const isOnRightHalf = left + right > width;
  const start = isOnRightHalf ? right - panel.offsetWidth : left;

  panel.style.maxHeight = `${opensUp ? above : below}px`;
  panel.style.left = `${Math.max(GAP, Math.min(start, width - panel.offsetWidth - GAP))}px`;
  panel.style.top = `${opensUp ? top - GAP - panel.offsetHeight : bottom + GAP}px`;
}

/** @param {KeyboardEvent<HTMLElement>} event */
function moveFocus(event) {
  if (event.target instanceof HTMLInputElement) return;

  const stops = /** @type {HTMLElement[]} */ ([...event.currentTarget.querySelectorAll(FOCUSABLE)]);
  const current = stops.indexOf(/** @type {HTMLElement} */ (event.target));
  const indexByKey = { ArrowDown: (current + 1) % stops.length, ArrowUp: Math.max(current, 0) - 1, Home: 0, End: -1 };
  const next = indexByKey[/** @type {keyof typeof indexByKey} */ (event.key)];
  if (next === undefined) return;

  event.preventDefault();
  stops.at(next)?.focus();
}

/** @param {{label: string, button: RefObject<HTMLElement | null>, dismiss: () => void, children?: ReactNode}} props */
function Panel({ label, button, dismiss, children }) {
  const element = useRef(/** @type {HTMLDivElement | null} */ (null));

  useLayoutEffect(() => {
    const panel = /** @type {HTMLElement} */ (element.current);
    const anchor = /** @type {HTMLElement} */ (button.current);
    const reposition = () => positionPanel(panel, anchor);

    // In the top layer, no `overflow` or `z-index` of the app's can hide the panel.
    panel.showPopover?.();
    reposition();
    panel.focus({ preventScroll: true });

    const changes = new MutationObserver(() => {
      reposition();
      // When the focused row is removed, the focus falls to the body, and no key would reach the panel.
      if (document.activeElement === document.body) panel.focus({ preventScroll: true });
    });
    changes.observe(panel, { childList: true, subtree: true });
    addEventListener("resize", reposition);
    addEventListener("scroll", reposition, true);

    return () => {
      changes.disconnect();
      removeEventListener("resize", reposition);
      removeEventListener("scroll", reposition, true);
    };
  }, [button]);

  useEffect(() => {
    /** @param {Event} event */
    function dismissIfOutside(event) {
      if (!event.composedPath().some((node) => node === element.current || node === button.current)) dismiss();
    }

    const events = ["pointerdown", "focusin"];
    events.forEach((name) => addEventListener(name, dismissIfOutside, true));
    return () => events.forEach((name) => removeEventListener(name, dismissIfOutside, true));
  }, [button, dismiss]);

  const dialog = { role: "dialog", "aria-label": label, tabIndex: -1, onKeyDown: moveFocus };
  return h("div", { ref: element, className: "kw-panel", popover: "manual", ...dialog }, children);
}

/**
 * @param {object} props
 * @param {string} props.label
 * @param {(props: PanelProps) => ReactNode} props.panel Its content, which is mounted anew at each opening.
 * @param {ReactNode} [props.banner] Shown whether or not the menu is open.
 * @param {ReactNode} [props.children] What the button shows.
 */
export function Menu({ label, panel, banner, children }) {
  const { data: environment, error } = useResource(useShared().environment);
  const [isOpen, setOpen] = useState(false);
  const button = useRef(/** @type {HTMLButtonElement | null} */ (null));

  // Waiting keeps the button from flashing in another colour.
  if (!environment && !error) return null;

  function close() {
    setOpen(false);
    button.current?.focus();
  }

  /** @param {KeyboardEvent} event */
  function onKeyDown(event) {
    if (event.key !== (isOpen ? "Escape" : "ArrowDown")) return;

    event.preventDefault();
    if (isOpen) close();
    else setOpen(true);
  }

  const aria = { "aria-label": label, "aria-haspopup": "dialog", "aria-expanded": isOpen };
  const content = environment ? panel({ environment, close }) : group(errorNotice(error));

  return h(
    Themed,
    { environment, className: "kw-menu", onKeyDown },
    h(
      "button",
      { ref: button, type: "button", className: "kw-trigger", onClick: () => setOpen(!isOpen), ...aria },
      children,
    ),
    isOpen && h(Panel, { label, button, dismiss: () => setOpen(false) }, content),
    banner,
  );
}
