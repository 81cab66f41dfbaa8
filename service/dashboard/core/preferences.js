// The reader's time zone and units. The browser remembers them.

import { byId } from "./dom.js";
import { update, watch } from "./state.js";
import { isOnEarth, systemName } from "./units.js";

export function startPreferences() {
  for (const name of ["zone", "units"]) {
    const [field, item] = [byId(name), `stc-${name}`];
    const kept = localStorage.getItem(item);
    if ([...field.options].some(({ value }) => value === kept)) update({ [name]: kept });
    field.addEventListener("change", () => {
      localStorage.setItem(item, field.value);
      update({ [name]: field.value });
    });
  }
  watch(["zone", "units", "status"], ({ zone, status }) => {
    byId("zone").value = zone;
    byId("units").hidden = !status || !isOnEarth();
    byId("units").value = systemName(status?.settings.preset);
  });
}
