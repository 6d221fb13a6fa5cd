// The dashboard's colour picker, and the preview that follows the form as it is filled in. The server works out which
// shades are readable, so the preview only has to ask for another style sheet.

/**
 * What was typed as `#rrggbb`, which is all that a picker takes. It is undefined if that is no colour.
 * @param {string} typed
 */
function fullHex(typed) {
  const digits = typed.trim().replace(/^#+/, "").toLowerCase();
  if (/^[\da-f]{6}$/.test(digits)) return `#${digits}`;
  if (/^[\da-f]{3}$/.test(digits)) return `#${digits.replace(/./g, "$&$&")}`;
}

/**
 * Returns a function that gives the preview a colour, or the default one for "". A picker that is dragged reports
 * dozens of colours a second, so it loads one sheet at a time, and then only the newest.
 * @param {HTMLLinkElement} sheet
 * @param {() => void} onShown Called once the preview has caught up.
 */
function previewPainter(sheet, onShown) {
  let wanted = "";
  let isLoading = false;

  function load() {
    const color = wanted;
    const url = new URL(sheet.href);
    url.searchParams.set("color", color);
    const next = Object.assign(document.createElement("link"), { rel: "stylesheet", href: url.href });

    /** @param {Event} event */
    function finish(event) {
      // The old sheet stays until the new one is there, so that the preview doesn't flicker.
      if (event.type === "load") {
        sheet.remove();
        sheet = next;
      } else {
        next.remove();
      }

      isLoading = false;
      if (wanted === color) onShown();
      else load();
    }

    next.addEventListener("load", finish);
    next.addEventListener("error", finish);
    isLoading = true;
    sheet.after(next);
  }

  return (/** @type {string} */ color) => {
    wanted = color;
    if (!isLoading) load();
  };
}

/** @param {Element} previews */
function followColor(previews) {
  const picker = /** @type {HTMLInputElement} */ (document.querySelector("input[type=color]"));
  const field = /** @type {HTMLInputElement} */ (picker.previousElementSibling);
  const preview = /** @type {Element} */ (previews.querySelector(".preview"));

  // While the field holds no colour, the picker shows the preview's.
  function updatePicker() {
    picker.value = fullHex(field.value) ?? getComputedStyle(preview).getPropertyValue("--fill");
  }
  const paint = previewPainter(/** @type {HTMLLinkElement} */ (previews.querySelector("link")), updatePicker);

  function showTypedColor() {
    const color = field.value.trim() === "" ? "" : fullHex(field.value);
    if (color !== undefined) paint(color);
  }

  field.addEventListener("input", showTypedColor);
  picker.addEventListener("input", () => {
    field.value = picker.value;
    showTypedColor();
  });

  // A form that was refused still holds a colour that is not saved.
  updatePicker();
  showTypedColor();
  picker.hidden = false;
}

/** @param {Element} previews */
function followLinks(previews) {
  for (const link of /** @type {NodeListOf<HTMLElement>} */ (previews.querySelectorAll("[data-shown-by]"))) {
    const field = /** @type {HTMLInputElement} */ (document.getElementById(`field-${link.dataset.shownBy}`));
    const update = () => (link.hidden = field.value.trim() === "");

    field.addEventListener("input", update);
    update();
  }
}

/** @param {Element} previews */
export function keepPreviewLive(previews) {
  followColor(previews);
  followLinks(previews);
}
