<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false">
<model id="toggle_switch" substanceUnits="substance" extentUnits="substance" timeUnits="time" volumeUnits="dimensionless" areaUnits="dimensionless" lengthUnits="dimensionless">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>Two proteins that repress each other. Each cell settles on one of them, so their counts have two modes.</p>
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false" description="Two proteins that repress each other. Each cell settles on one of them, so their counts have two modes."/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="U" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
<species id="V" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="alpha" value="30.0" constant="true"/>
<parameter id="K" value="10.0" constant="true"/>
<parameter id="n" value="2.0" constant="true"/>
<parameter id="decay" value="1.0" constant="true"/>
</listOfParameters>
<listOfReactions>
<reaction id="make_U" reversible="false" fast="false">
  <annotation><bme:propensity xmlns:bme="urn:sbml-bme:annotations:1"/></annotation>
  <listOfProducts><speciesReference species="U" stoichiometry="1" constant="true"/></listOfProducts>
  <listOfModifiers><modifierSpeciesReference species="V"/></listOfModifiers>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>alpha</ci><apply><divide/><cn>1.0</cn><apply><plus/><apply><power/><apply><divide/><ci>V</ci><ci>K</ci></apply><ci>n</ci></apply><cn>1.0</cn></apply></apply></apply></math></kineticLaw></reaction>
<reaction id="make_V" reversible="false" fast="false">
  <annotation><bme:propensity xmlns:bme="urn:sbml-bme:annotations:1"/></annotation>
  <listOfProducts><speciesReference species="V" stoichiometry="1" constant="true"/></listOfProducts>
  <listOfModifiers><modifierSpeciesReference species="U"/></listOfModifiers>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>alpha</ci><apply><divide/><cn>1.0</cn><apply><plus/><apply><power/><apply><divide/><ci>U</ci><ci>K</ci></apply><ci>n</ci></apply><cn>1.0</cn></apply></apply></apply></math></kineticLaw></reaction>
<reaction id="lose_U" reversible="false" fast="false">
  <listOfReactants><speciesReference species="U" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>decay</ci><ci>U</ci></apply></math></kineticLaw></reaction>
<reaction id="lose_V" reversible="false" fast="false">
  <listOfReactants><speciesReference species="V" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>decay</ci><ci>V</ci></apply></math></kineticLaw></reaction>
</listOfReactions>
<groups:listOfGroups>
<groups:group groups:id="group_U" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="lose_U" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
<groups:group groups:id="group_V" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="lose_V" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
</groups:listOfGroups>
</model>
</sbml>
