package org.roadwave.veins;

import org.car2x.veins.modules.mac.ieee80211p.Mac1609_4;
import org.car2x.veins.modules.nic.INic80211p;

//
// Takes the place of Nic80211p. Its submodules have the same names, so that existing settings apply.
//
module RoadwaveNic80211p like INic80211p
{
    parameters:
        string connectionManagerName = default("connectionManager");
        string phyType = default("RoadwavePhy80211p");
    gates:
        input radioIn;
        input upperLayerIn;
        input upperControlIn;
        output upperLayerOut;
        output upperControlOut;
    submodules:
        mac1609_4: Mac1609_4;
        phy80211p: <phyType> like org.car2x.veins.base.phyLayer.IWirelessPhy;
    connections:
        upperLayerIn --> mac1609_4.upperLayerIn;
        mac1609_4.lowerLayerOut --> phy80211p.upperLayerIn;

        radioIn --> phy80211p.radioIn;
        phy80211p.upperLayerOut --> mac1609_4.lowerLayerIn;
        mac1609_4.upperLayerOut --> upperLayerOut;

        upperControlIn --> mac1609_4.upperControlIn;
        mac1609_4.lowerControlOut --> phy80211p.upperControlIn;
        phy80211p.upperControlOut --> mac1609_4.lowerControlIn;
        mac1609_4.upperControlOut --> upperControlOut;
}
