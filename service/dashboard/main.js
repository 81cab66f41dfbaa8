// The address and the controls change the state, data/ loads what it calls for, and map/, charts/,
// panels/ and pages/ draw it.

import { startDiagram } from "./charts/diagram.js";
import { startOverview } from "./charts/overview.js";
import { startAddress } from "./core/address.js";
import { startWhenOpened } from "./core/lazy.js";
import { startPreferences } from "./core/preferences.js";
import { startTheme } from "./core/theme.js";
import { startChances } from "./data/chances.js";
import { startEventFeed } from "./data/events.js";
import { startFollowing } from "./data/following.js";
import { startFrames } from "./data/frames.js";
import { startHistory } from "./data/history.js";
import { startLists } from "./data/lists.js";
import { startOpening } from "./data/opening.js";
import { startStabilization } from "./data/stabilization.js";
import { startSubject } from "./data/subject.js";
import { startSurvey } from "./data/survey.js";
import { startZones } from "./data/zones.js";
import { startLiveMap } from "./map/live.js";
import { startWelcome } from "./pages/welcome.js";
import { startDetails } from "./panels/details.js";
import { startEvents } from "./panels/events.js";
import { startGroups } from "./panels/groups.js";
import { startHeader } from "./panels/header.js";
import { startHeadline } from "./panels/headline.js";
import { startKeyPrompt } from "./panels/key.js";
import { startNotices } from "./panels/notices.js";
import { startSearch } from "./panels/search.js";
import { startTransport } from "./panels/transport.js";

startTheme();
startPreferences();
startAddress();

// Requests go out in this order, so the map's come first.
startFollowing();
startOpening();
startFrames();
startSurvey();
startSubject();
startLists();
startEventFeed();
startHistory();
startStabilization();
startZones();
startChances();

// The header comes first: it reveals the view that the others then measure.
startHeader();
startNotices();
startKeyPrompt();
startLiveMap();
startHeadline();
startTransport();
startOverview();
startDiagram();
startSearch();
startGroups();
startEvents();
startDetails();
startWelcome();
startWhenOpened(["convoys", "encounters"], () => import("./pages/tables.js"));
startWhenOpened(["stabilize"], () => import("./panels/detours.js"));
startWhenOpened(["routes"], () => import("./pages/routes.js"));
startWhenOpened(["health"], () => import("./pages/health.js"));
startWhenOpened(["settings"], () => import("./pages/settings.js"));
