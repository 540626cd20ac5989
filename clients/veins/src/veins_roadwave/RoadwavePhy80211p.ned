package org.roadwave.veins;

import org.car2x.veins.modules.phy.PhyLayer80211p;

//
// Veins' 802.11p PHY, which also knows the analogue model "RoadwaveModel".
// It records how many frames reached it over each type of link.
//
simple RoadwavePhy80211p extends PhyLayer80211p
{
    parameters:
        @class(veins::RoadwavePhy80211p);
        // For a host that is not one of SUMO's vehicles: the elevation of the host's foot in the map.
        // With nan, the host stands on the ground.
        double footZ @unit(m) = default(nan m);
}
