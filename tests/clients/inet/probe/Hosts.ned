import inet.node.inet.AdhocHost;
import inet.physicallayer.wireless.common.contract.packetlevel.IRadioMedium;

network Hosts
{
    submodules:
        radioMedium: <default("Ieee80211ScalarRadioMedium")> like IRadioMedium;
        host[3]: AdhocHost;
}
